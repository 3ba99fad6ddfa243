"""The libraries and the helper under abuse."""

import random
import re
import time

import pytest
from host import BUILD, PROGRAMS, wait_for
from network import PREFIX, SCRIPTED, S, V
from scripted_dns import ScriptedDns, kind, reply

CACHE = "/run/pref64/cache"
SECOND = "2001:db8:65::/96"


def abuse(net, process):
    """Until the process ends: replaces, cuts and deletes the cache, and kills the helper."""
    client, chance = net.client, random.Random(64)
    while process.poll() is None:
        for prefix in (PREFIX, SECOND):
            client.configure(f"prefix = {prefix}")
            for _ in range(5):
                helper = client.start("pref64", "refresh")
                time.sleep(chance.uniform(0, 0.02))
                helper.kill()
            client.pref64("refresh")
            time.sleep(0.6)
        client.sh(chance.choice([f"rm {CACHE}", f"truncate -s {chance.randrange(64)} {CACHE}"]))
        time.sleep(0.6)


def churn(net, *command, **environment):
    """Gives how often each result was seen: either prefix, glibc's own, an error, a wrong one."""
    net.router.ip(f"route add blackhole {PREFIX}", f"route add blackhole {SECOND}")
    net.client.write("/etc/hosts", f"{V} v4.test\n")
    net.client.resolver("::1")
    process = net.client.start(*command, env=environment)
    abuse(net, process)
    assert process.returncode == 0, process.log.read_text()
    return [int(count) for count in process.log.read_text().split()]


def test_a_million_lookups_and_connects_give_the_old_answer_the_new_or_glibcs(net, client):
    client.switch_on()
    first, second, stock, errors, wrong = churn(net, PROGRAMS / "churn", 1_000_000)
    assert (errors, wrong, first + second + stock) == (0, 0, 1_000_000)
    assert first and second and stock
    assert len(list(client.path("/run/pref64").iterdir())) <= 9


def sanitized(client, variant):
    """Uses the libraries of that build in place of the installed ones."""
    client.configure(f"prefix = {PREFIX}")
    client.pref64("enable", "--sockets=none", "--no-preload")
    client.pref64("refresh")
    folder = BUILD / variant
    return ["setarch", "-R", "env", f"LD_PRELOAD={folder}/libpref64-shim.so",
            f"LD_LIBRARY_PATH={folder}"], folder / "programs"


@pytest.mark.parametrize("variant", ["threads", "addresses"])
def test_the_sanitizers_find_nothing_in_that(net, client, variant):
    wrapper, programs = sanitized(client, variant)
    first, _, _, errors, wrong = churn(net, *wrapper, programs / "churn", 100_000)
    assert first and (errors, wrong) == (0, 0)


@pytest.fixture
def slow_dns(net, client):
    ScriptedDns(net, lambda query: None if "slow" in str(query.question[0])
                else reply(query, *[V] * (kind(query) == "A")))
    client.resolver(SCRIPTED, extra="options timeout:20\n")
    client.switch_on()


@pytest.mark.parametrize("case", ["stack", "cancel", "fork", "longjmp", "descriptors", "seccomp"])
def test_lookups_bear_hardship(slow_dns, client, case):
    assert client.run(PROGRAMS / "hardship", case).stderr == ""


def test_each_allocation_may_fail(bind, client):
    client.switch_on()
    assert int(client.run(PROGRAMS / "starve").stdout) > 50


def valgrind(client, *command):
    return client.run("valgrind", "-q", "--leak-check=full", "--show-leak-kinds=definite,indirect",
                      "--keep-debuginfo=yes", "--num-callers=30", *command).stderr


def test_valgrind_finds_no_error_and_no_leak(bind, client):
    client.switch_on()
    assert valgrind(client, PROGRAMS / "hardship", "stack") == ""
    for database in ("ahosts", "hosts"):
        assert valgrind(client, "getent", database, "many.test", "chain.test", V, S) == ""


def test_a_cancelled_lookup_leaks_nothing_of_ours(slow_dns, client):
    """glibc leaks its own buffers then, so look at who allocated each block."""
    report = valgrind(client, PROGRAMS / "hardship", "cancel")
    allocators = re.findall(r"at 0x\w+: (?:m|c|re)alloc.*\n.*by 0x\w+: .*\((\w+\.c):", report)
    assert not {"memo.c", "answer.c", "upstream.c", "resolve.c"} & set(allocators), report
    assert "Invalid" not in report


def test_a_setuid_program_ignores_a_hostile_environment(client):
    def first_address(**environment):
        return client.run("setpriv", "--reuid=65534", "./getent", "ahosts", V,
                          env=environment).stdout.split()[0]
    client.sh("cp /usr/bin/getent . && chmod u+s getent")
    client.switch_on()
    assert first_address(PREF64_DISABLE=1, PREF64_RUN="nonesuch") == S
    client.write("/etc/nsswitch.conf", "hosts: files dns\n")
    assert first_address(PREF64_RUN="pref64 files") == "::ffff:" + V


def test_a_full_run_keeps_the_old_cache_and_watch_recovers(client):
    client.sh("mount -o remount,size=256k /run")
    client.switch_on()
    watch = client.watch()
    client.sh("! cat /dev/zero >/run/filler")
    client.configure(f"prefix = {SECOND}")
    assert "No space left" in client.pref64("refresh", status=1).stderr
    wait_for(lambda: "No space left" in watch.log.read_text())
    assert client.addresses(V) == [S, V]
    client.sh("rm /run/filler")
    client.wait_for_prefixes(SECOND)
