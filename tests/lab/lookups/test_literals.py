"""The shim's getaddrinfo and gethostbyname2."""

import socket
import time
from socket import AF_INET, AF_INET6, AF_UNSPEC, SOCK_DGRAM, SOCK_RAW, SOCK_STREAM
from socket import AI_ADDRCONFIG, AI_ALL, AI_CANONNAME, AI_NUMERICHOST, AI_PASSIVE, AI_V4MAPPED

import libc
import pytest
from host import PROGRAMS, Program
from network import PAGE, PREFIX, WEB, WEB6, S, V

MAPPED = "::ffff:" + V
AI_IDN = 0x40


def nodes(*arguments):
    return libc.getaddrinfo(*arguments)


def addresses(*arguments):
    return libc.addresses(*arguments)


def test_a_synthesized_address_really_connects(net, bind, client):
    def fetch(host):
        with socket.socket(socket.AF_INET6) as connection:
            connection.connect((libc.addresses(host, socket.AF_INET6)[0], 80))
            connection.sendall(b"GET /\r\n")
            return connection.makefile().read()
    net.start_nat64()
    net.start_web()
    client.switch_on()
    assert client.run("getent", "ahosts", WEB).stdout.split()[:3] == [WEB6, "STREAM", WEB]
    assert client.call(fetch, WEB) == client.call(fetch, "www.test") == PAGE


def test_each_family_and_flag_gives_what_the_manual_says(client):
    client.switch_on()
    program = Program(client)
    for family, flags, expected in [
        (AF_UNSPEC, 0, [S, V]),
        (AF_UNSPEC, AI_ADDRCONFIG, [S]),
        (AF_UNSPEC, None, [S, S, S]),
        (AF_UNSPEC, AI_ADDRCONFIG | AI_V4MAPPED | AI_ALL, [S, MAPPED]),
        (AF_INET6, 0, [S]),
        (AF_INET6, AI_V4MAPPED, [S]),
        (AF_INET6, AI_ALL, [S]),
        (AF_INET6, AI_V4MAPPED | AI_ALL, [S, MAPPED]),
        (AF_INET, 0, [V]),
        (AF_UNSPEC, AI_NUMERICHOST, [V]),
        (AF_INET6, AI_NUMERICHOST, "EAI_ADDRFAMILY"),
        (AF_UNSPEC, AI_PASSIVE, [V]),
        (AF_UNSPEC, 1 << 20, "EAI_BADFLAGS"),
        (99, 0, "EAI_FAMILY"),
    ]:
        assert program(addresses, V, int(family), flags and int(flags)) == expected, (family, flags)


def test_addrconfig_keeps_the_ipv4_address_on_a_host_that_has_one(net, client):
    net.give_ipv4(default_route=False)
    client.switch_on()
    assert client.addresses(V, AF_UNSPEC, AI_ADDRCONFIG) == [S, V]


def test_every_spelling_that_glibc_takes_is_synthesized(client):
    client.switch_on()
    program = Program(client)
    for spelling in ["192.0.513", "192.513", "3221225985", "0xc0000201", "0300.0.02.0x1",
                     "１９２.0.2.1"]:
        found = program(nodes, spelling, None, int(AF_INET6), int(AI_CANONNAME) | AI_IDN)
        assert found[0][0] == WEB6
        assert found[0][5] == program(nodes, spelling, None, int(AF_INET), 2 | AI_IDN)[0][5]


def test_ports_socket_types_and_the_canonical_name_are_glibcs(client):
    client.write("/etc/services", "domain 53/tcp\ndomain 53/udp\n")
    client.switch_on()
    program = Program(client)
    kinds = [(SOCK_STREAM, 6), (SOCK_DGRAM, 17), (SOCK_RAW, 0)]
    for service, port, count in (("8080", 8080, 3), ("domain", 53, 2)):
        expected = [(address, port, *kind, 2, V if (address, kind) == (S, kinds[0]) else None)
                    for address in (S, V) for kind in kinds[:count]]
        assert program(nodes, V, service, 0, 2, 0) == expected
    assert program(nodes, V, "nonesuch") == "EAI_SERVICE"


def test_gethostbyname2_synthesizes_for_ipv6_alone(client):
    def ask(literal):
        sizes = {str(libc.gethostbyname2_r(literal, socket.AF_INET6, size=size, offset=offset))
                 for size in range(100) for offset in range(8)}
        return (sizes, libc.gethostbyname2(literal, socket.AF_INET6),
                libc.gethostbyname2(literal, socket.AF_INET))
    client.switch_on()
    whole = (V, [], [S])
    assert client.call(ask, V) == ({"NETDB_INTERNAL", str(whole)}, whole, (V, [], [V]))


def test_a_running_program_sees_each_change_within_a_second(client):
    client.pref64("enable")
    program = Program(client)
    assert program(addresses, V) == [V]
    for change, expected in [
        (client.switch_on, [S, V]),
        (lambda: client.switch_on("prefix = 64:ff9b::/96"), ["64:ff9b::c633:6407", V]),
        (lambda: client.write("/etc/nsswitch.conf", "hosts: files dns\n"), [V]),
    ]:
        change()
        time.sleep(1)
        assert program(addresses, V) == expected


@pytest.mark.parametrize("call", ["socket", "openat"])
def test_a_sandbox_gives_glibcs_own_result_in_silence(client, call):
    client.write("/etc/hosts", f"{V} v4.test\n")
    client.switch_on()
    only = ["-P", "/run/pref64/cache"] * (call == "openat")
    program = Program(client, "strace", "-o/dev/null", *only, f"-einject={call}:error=EPERM")
    assert program(addresses, V) == program(addresses, "v4.test") == [V]
    assert program.errors() == ""


def test_run_serves_one_program_without_root_or_the_hosts_line(bind, client):
    client.configure(f"prefix = {PREFIX}")
    client.pref64("refresh")
    nobody = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
    for key, word in ((V, S), ("v4.test", S)):
        assert client.run(*nobody, "pref64", "run", "getent", "ahosts", key).stdout.startswith(word)
        assert S not in client.run("getent", "ahosts", key).stdout
    assert client.pref64("run", "--", "getent", "hosts", S).stdout.split() == [S, "v4.test"]
    client.pref64("run", "sh", "-c", "exit 7", status=7)
    assert "cannot run 'nonesuch'" in client.pref64("run", "nonesuch", status=127).stderr


def test_a_program_built_with_addresssanitizer_still_starts(client):
    client.switch_on()
    client.run("gcc", "-fsanitize=address", "-o", "sanitized",
               "/usr/share/doc/pref64/examples/native-first.c")
    assert client.run("./sanitized", V).stdout == S + "\n"


@pytest.mark.parametrize("wrapper", [[], ["pref64", "run"]])
def test_getaddrinfo_a_answers_literals_among_names(bind, client, wrapper):
    client.switch_on()
    if wrapper:
        client.pref64("disable")
    for names in ([V], [V, "v4.test", "127.0.0.1"]):
        wanted = "".join(f"{name} {S} {V}\n" if name != "127.0.0.1" else f"{name} {name}\n"
                         for name in names)
        for mode in ("wait", "suspend", "signal"):
            assert client.run(*wrapper, PROGRAMS / "background", mode, *names).stdout == wanted


def test_addrconfig_gives_ipv4_addresses_while_sockets_are_carried(net, bind, client):
    def ask(name, flags=0):
        return client.addresses(name, socket.AF_INET, socket.AI_ADDRCONFIG | flags)
    net.start_nat64()
    net.start_web()
    client.write("/etc/hosts", f"203.0.113.9 mixed\n{V} mixed\n")
    client.switch_on(f"prefix = {PREFIX}", "exclude = 203.0.113.0/24")
    assert ask(V) == ask("v4.test") == ask("mixed", socket.AI_CANONNAME) == [V]
    assert {ask("203.0.113.9"), ask("missing.test"), ask("127.0.0.1"), ask(V, socket.AI_PASSIVE),
            ask(V, socket.AI_NUMERICHOST)} == {"EAI_NONAME"}
    client.run("/usr/lib/apt/apt-helper", "-oAcquire::ForceIPv4=true",
               "-oAcquire::http::Proxy=DIRECT", "download-file", "http://www.test/", "got")
    client.switch_on(f"prefix = {PREFIX}", "sockets = no")
    assert ask(V) == ask("v4.test") == "EAI_NONAME"
