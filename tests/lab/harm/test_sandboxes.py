"""Programs that filter their system calls, change their root or run out of descriptors."""

import ctypes
import errno
import os
import resource
import socket
import time

import libc
import pytest
from host import PROGRAMS, Program
from network import PAGE, PLAIN, PREFIX, ROUTER, WEB, S, V

SECOND, SECOND_S = "2001:db8:65::/96", "2001:db8:65::c633:6407"


@pytest.mark.parametrize("way", ["prctl", "seccomp", "syscall-prctl"])
@pytest.mark.parametrize("warmth", ["cold", "warm", "cloned"])
def test_a_programs_own_filter_meets_no_call_of_ours(net, client, way, warmth):
    net.start_nat64()
    net.start_echo(address=V)
    client.write("/etc/hosts", f"{V} v4.test\n")
    client.run(PROGRAMS / "confined", way, "cold")
    client.switch_on()
    client.run(PROGRAMS / "confined", way, warmth)


def test_a_service_under_systemds_filter_is_carried(online, bind, client):
    def calls_in(group):
        lines = client.run("systemd-analyze", "syscall-filter", group).stdout.splitlines()[1:]
        for word in (line.strip() for line in lines):
            yield from calls_in(word) if word[:1] == "@" else [word] * word.isidentifier()

    def start_confined(allowed, *command):
        seccomp = libc.ctypes.CDLL("libseccomp.so.2")
        seccomp.seccomp_init.restype = libc.c_void_p
        rules = libc.c_void_p(seccomp.seccomp_init(libc.c_uint32(0x80000000)))  # Kill the process.
        for name in allowed:
            seccomp.seccomp_rule_add(rules, 0x7fff0000,
                                     seccomp.seccomp_syscall_resolve_name(name.encode()), 0)
        assert seccomp.seccomp_load(rules) == 0
        return os.popen(" ".join(command)).read()
    allowed = set(calls_in("@system-service")) - {*calls_in("@privileged"), *calls_in("@resources")}
    assert client.call(start_confined, allowed, "curl -sS", WEB, "www.test") == PAGE * 2


def test_giving_up_new_privileges_is_no_filter(online, client):
    def connect(address):
        assert libc.C.prctl(38, 1, 0, 0, 0) == 0
        return socket.socket().connect_ex((address, 80))
    assert client.call(connect, WEB) == 0


@pytest.fixture
def jail(client):
    folder = client.scratch / "jail"
    (folder / "etc").mkdir(parents=True)
    (folder / "etc/resolv.conf").write_text(f"nameserver {PLAIN}\n")
    return str(folder)


def enter(jail):
    assert libc.C.getpwnam(b"root")
    os.chroot(jail)


def look(*names):
    time.sleep(1)
    return [libc.addresses(name, 0, socket.AI_ADDRCONFIG) for name in names]


def test_a_jailed_program_resolves_with_no_cache_at_all(bind, client, jail):
    client.pref64("enable")
    program = Program(client)
    program(enter, jail)
    assert program(look, "dual.test") == [[ROUTER]]


def test_a_jailed_program_follows_the_prefix(bind, client, jail):
    def query():
        return libc.res_call("res_query", "v4.test", 28)[2]
    client.switch_on("sources = set")
    program = Program(client)
    program(enter, jail)
    assert program(look, "dual.test", "v4.test") == [[ROUTER], "EAI_NODATA"]
    for prefix, made in ((PREFIX, S), (SECOND, SECOND_S)):
        client.switch_on(f"prefix = {prefix}")
        assert program(look, "v4.test", V) == [[made], [made]]
        assert socket.inet_pton(socket.AF_INET6, made) in program(query)
    client.switch_on("enabled = no")
    assert program(look, "v4.test") == ["EAI_NODATA"]


def test_a_program_may_be_jailed_at_boot_before_the_helper_has_run(bind, client, jail):
    client.pref64("enable")
    client.sh("systemd-sysusers pref64.conf; systemd-tmpfiles --create pref64.conf")
    program = Program(client)
    program(enter, jail)
    client.switch_on()
    assert program(look, "v4.test") == [[S]]


def test_the_module_alone_follows_it_if_it_was_used_before_the_jail(bind, client, jail):
    client.switch_on()
    client.pref64("enable", "--sockets=none", "--no-preload")
    program = Program(client)
    assert program(look, "v4.test") == [[S]]
    program(enter, jail)
    client.configure(f"prefix = {SECOND}")
    client.pref64("refresh")
    assert program(look, "v4.test") == [[SECOND_S]]


@pytest.mark.parametrize("damage", ["truncate -s0", "truncate -s20", "shred -x"])
def test_a_damaged_mirror_costs_a_jailed_program_only_the_prefix(bind, client, jail, damage):
    client.switch_on()
    program = Program(client)
    program(enter, jail)
    client.sh(f"{damage} /run/pref64/mirror")
    assert program(look, "dual.test", "v4.test") == [[ROUTER], "EAI_NODATA"]
    client.pref64("refresh")
    assert program(look, "v4.test") == [[S]]


@pytest.fixture
def planted(client, jail):
    """A jail whose owner has put a hosts line, a module and a cache in it."""
    client.configure(f"prefix = {SECOND}")
    client.pref64("refresh")
    client.sh("""cd jail; mkdir -p run inner old; mv /run/pref64 run
                 echo 'hosts: pref64 files' >etc/nsswitch.conf; echo "$V v4.test" >etc/hosts
                 cp --parents /usr/lib/*/libnss_pref64.so.2 /etc/ld.so.cache .; ln -s usr/lib lib
                 echo "$CODE" | gcc -shared -nostdlib -w -xc -o usr/lib/*/libnss_pref64.so.2 -
                 chown -R 1000 .""",
              env={"V": V, "CODE": "void _exit(int);"
                                   "__attribute__((constructor)) void f() { _exit(66); }"})
    return jail


def enter_by(way, jail):
    assert libc.C.getpwnam(b"root")  # Or glibc itself would read the jail's nsswitch.conf.
    if way == "chroot":
        os.chroot(jail)
    elif way == "syscall":
        number = ctypes.CDLL("libseccomp.so.2").seccomp_syscall_resolve_name(b"chroot")
        assert libc.C.syscall(number, jail.encode()) == 0
    else:
        ready, done = os.pipe(), os.pipe()
        child = way == "setns" and os.fork()
        if not child:
            assert libc.C.unshare(0x20000) == 0  # CLONE_NEWNS
            assert libc.C.mount(jail.encode(), jail.encode(), None, 0x1000, None) == 0  # MS_BIND
            assert libc.C.pivot_root(jail.encode(), f"{jail}/old".encode()) == 0
        if way == "setns" and not child:
            os.write(ready[1], b"x"), os.read(done[0], 1), os._exit(0)
        if child:
            os.read(ready[0], 1)
            assert libc.C.setns(os.open(f"/proc/{child}/ns/mnt", os.O_RDONLY), 0) == 0
            os.write(done[1], b"x")


WAYS = ["chroot", "syscall", "pivot_root", "setns"]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("sockets", ["none", "shim"])
@pytest.mark.parametrize("hosts_line, disabled", [(False, 0), (False, 1), (True, 0), (True, 1)])
def test_no_code_is_taken_from_a_jail(client, planted, way, sockets, hosts_line, disabled):
    def confine_further():
        libc.addresses("v4.test")
        os.chroot("/")
        libc.C.prctl(22, 2, 1, 0, 0)  # A seccomp filter, at an address that the kernel refuses.
        return libc.addresses("198.51.100.7")
    client.pref64("enable", f"--sockets={sockets}")
    if not hosts_line:
        client.write("/etc/nsswitch.conf", "passwd: files\nhosts: files dns\n")
    program = Program(client, PREF64_DISABLE=disabled)
    program(enter_by, way, planted)
    assert program(confine_further) == [V]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("sockets", ["none", "shim"])
def test_no_prefix_is_taken_from_a_jail(client, planted, way, sockets):
    def ask(address):
        time.sleep(1)
        return (libc.addresses(address), libc.addresses("v4.test"),
                socket.socket(type=socket.SOCK_DGRAM).connect_ex((address, 9)))
    client.pref64("enable", f"--sockets={sockets}")
    program = Program(client)
    program(enter_by, way, planted)
    assert program(ask, V) == ([V], [V], errno.ENETUNREACH)


def test_the_module_alone_takes_no_prefix_from_a_jail(client, planted):
    def look_up_ipv4():
        return libc.addresses("localhost", socket.AF_INET)
    client.pref64("enable", "--no-preload")
    program = Program(client)
    assert set(program(look_up_ipv4)) == {"127.0.0.1"}
    program(enter, planted)
    assert program(look, "v4.test") == ["EAI_AGAIN"]  # No resolver runs.


def test_a_program_without_descriptors_follows_the_prefix(net, client):
    def starve(*addresses):
        libc.addresses(addresses[0]), libc.addresses(addresses[1])
        resource.setrlimit(resource.RLIMIT_NOFILE, (0, 0))

    def look(*addresses):
        time.sleep(1)
        return [libc.addresses(address, socket.AF_INET6, socket.AI_V4MAPPED)[0]
                for address in addresses]
    net.give_ipv4(default_route=False)
    client.ip("route add 203.0.113.0/24 via 172.16.0.1")
    client.switch_on()
    program = Program(client)
    program(starve, WEB, "203.0.113.9")
    assert program(look, V, "203.0.113.9", "172.16.0.9") == [
        S, "::ffff:203.0.113.9", "::ffff:172.16.0.9"]
    client.switch_on(f"prefix = {SECOND}")
    assert program(look, V) == [SECOND_S]
