"""A wrapper does nothing that the callers of the wrapped function could not expect."""

import re
import socket

import libc
import pytest
from host import PROGRAMS, SOURCE
from network import PREFIX, S, V


@pytest.fixture(params=["sources = set", f"prefix = {PREFIX}"], ids=["no prefix", "a prefix"])
def setting(request):
    return request.param


@pytest.fixture(params=["shim", "none"])
def preloaded(request, client, setting):
    client.switch_on(setting, sockets=request.param)


def build(client, name, source, *flags, compiler="gcc"):
    client.run(compiler, "-w", "-Wno-error=implicit-function-declaration", "-D_GNU_SOURCE",
               "-o", name, "-xc", "-", *flags, input=source)
    return f"./{name}"


@pytest.mark.parametrize("sockets", ["none", "shim"])
def test_a_bare_system_call_is_safe_in_any_state(client, sockets):
    client.write("/etc/hosts", f"{V} v4.test\n")
    client.run(PROGRAMS / "bare")
    client.switch_on(sockets=sockets)
    client.run(PROGRAMS / "bare", "served")


def test_no_socket_call_reads_the_environment(client, preloaded):
    client.run(PROGRAMS / "unexpected", "environment")


def test_lookups_and_connections_bear_a_thread_that_sets_variables(client, preloaded):
    for _ in range(5):
        client.run(PROGRAMS / "unexpected", "setenv")


def test_a_program_with_one_thread_can_turn_its_lookups_off(client):
    def look_up_twice(address):
        import os
        import time
        first = libc.addresses(address)
        os.environ["PREF64_DISABLE"] = "1"
        time.sleep(0.6)
        return first, libc.addresses(address)
    client.switch_on()
    assert client.call(look_up_twice, V) == ([S, V], [V])


def test_fakeroot_can_connect_from_its_fstat(client, preloaded):
    script = "touch f; chown 5 f; stat -c %u f"
    assert client.run("fakeroot-tcp", "sh", "-c", script, timeout=30).stdout == "5\n"


def test_another_preloads_wrappers_see_only_the_programs_own_calls(net, client, preloaded):
    """The other library wraps all that the shim imports, but for functions on memory alone."""
    imports = client.sh("nm -Duj /usr/lib/*/libpref64-shim.so").stdout.split()
    harmless = re.compile("_.*|mem.*|st[rp](?!verscmp).*|in6addr_any|gnu_get_libc_version|dl.*"
                          "|calloc|free|qsort|dn_expand|ns_name.*|pthread_(key|once|setspecific).*")
    wrapped = [name for name in imports if not harmless.fullmatch(name)]
    assert {"fstat64", "mmap64", "clock_gettime", "getpid"} <= set(wrapped)
    source = "".join(f'void {name}() {{ write(2, "{name}", {len(name)}); _exit(1); }}'
                     for name in wrapped)
    other = build(client, "other.so", source, "-shared", "-fno-builtin")
    client.run("env", f"LD_PRELOAD={other}", PROGRAMS / "unexpected", "calls")


def test_a_faked_clock_keeps_no_prefix_alive_and_ends_none(client):
    client.switch_on("sources = set")
    client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)
    faketime, = client.sh("echo /usr/lib/*/faketime/libfaketime.so.1").stdout.split()
    assert client.addresses(V, LD_PRELOAD=faketime, FAKETIME="+1y") == [S, V]


@pytest.mark.parametrize("ipv4", [False, True])
def test_valgrind_finds_nothing(net, client, ipv4):
    client.switch_on(sockets="shim")
    if ipv4:
        net.give_ipv4()
    assert client.run("valgrind", "-q", PROGRAMS / "unexpected", "calls").stderr == ""


@pytest.mark.parametrize("compiler, sanitizer", [
    ("gcc", "address"), ("gcc", "thread"), ("clang", "address"), ("clang", "memory")])
def test_a_sanitizer_finds_nothing(bind, client, compiler, sanitizer):
    source = (SOURCE / "tests/programs/unexpected.c").read_text()
    program = build(client, "sanitized", source, f"-fsanitize={sanitizer}", compiler=compiler)
    for case in ("calls", "lookups"):
        client.run("setarch", "-R", program, case)
    # So many ranges that the copy of the cache no longer fits on the stack.
    for ranges in (0, 500):
        client.switch_on(f"prefix = {PREFIX}", sockets="shim",
                         *(f"exclude = 10.{n // 250}.{n % 250}.0/24" for n in range(ranges)))
        for case in ("calls", "lookups"):
            assert client.run("setarch", "-R", program, case).stderr == ""


SPAWN = """
__asm__(".symver posix_spawn, posix_spawn@%s");
int main(int count, char **words, char **environment) {
    int child, status, error = posix_spawn(&child, words[1], 0, 0, words + 1, environment);
    return error ? error : wait(&status) != child || status;
}
"""


def test_each_version_of_posix_spawn_keeps_its_behaviour(client):
    def outcomes():
        return [client.run(program, "./script", status=None).returncode for program in programs]
    symbols = client.sh("nm -D /lib/*-gnu/libc.so.6").stdout
    programs = [build(client, version, SPAWN % version)
                for version in re.findall(r" posix_spawn@+(\S+)", symbols)]
    client.sh("echo true >script; chmod +x script")
    stock = outcomes()
    assert len(set(stock)) == len(programs)
    client.switch_on(sockets="shim")
    assert outcomes() == stock


def test_link_time_optimization_makes_no_weak_reference_strong(client):
    def strong(library):
        return set(re.findall(r"U (\w+)", client.sh(f"nm -Du {library}").stdout))
    client.run("make", "-sj2", "-C", SOURCE, f"B={client.scratch}/build", "libraries",
               "CFLAGS=-O2 -flto -fstack-protector-strong -D_FORTIFY_SOURCE=2", timeout=600)
    for name in ("libnss_pref64.so.2", "libpref64-resolver.so", "libpref64-shim.so"):
        assert strong(f"build/{name}") == strong(f"/usr/lib/*/{name}")


def test_a_program_starts_without_a_system_call_of_ours(client, preloaded):
    def calls():
        trace = client.run("strace", "true").stderr
        return re.findall(r"^\w+", trace[trace.rindex("mprotect("):], re.M)
    ours = calls()
    client.pref64("disable")
    assert ours == calls()


def test_the_resolver_shim_leaves_sockets_to_the_kernel(client):
    def connect(address):
        return socket.socket(type=socket.SOCK_DGRAM).connect_ex((address, 9)) == 0
    client.switch_on(sockets="none")
    assert client.addresses(V) == [S, V] and not client.call(connect, V)
