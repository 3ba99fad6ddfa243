"""Sockets under `pref64 run --syscalls`, in a program whose shim is turned off."""

import errno
import os
import select
import signal
import socket
import struct

import libc
import pytest
from host import PYTHON, Program
from network import PLAIN, WEB, WEB6, V
from sockets import kit
from fallbacks.test_beside_tayga import results

SUPERVISED = ["pref64", "run", "--syscalls"]
UNAIDED = [*SUPERVISED, "env", "PREF64_DISABLE=1"]
IN_BOTH = {"fast_open_by_sendto", "multipath_tcp", "host_unreachable",
           "prohibited_without_blocking"}
DIFFERENCES = {
    "inet": IN_BOTH | {"ipv6_options_after_connecting", "bind_after_a_failure", "signal_driven",
                       "descriptor_flags", "duplicates_made_before_connecting",
                       "connected_by_the_child_for_the_parent", "passed_before_connecting"},
    "mapped": IN_BOTH,
}


@pytest.fixture
def program(net, client):
    net.start_nat64()
    net.start_far_end(net.server, WEB, V)
    client.switch_on()
    return Program(client, *UNAIDED)


@pytest.mark.parametrize("family", DIFFERENCES)
def test_streams_behave_as_behind_a_clat(family):
    ours, theirs = results(family, False, UNAIDED, True), results(family, True, [], True)
    different = {name for name in ours if ours[name] != theirs[name]}
    assert len(ours) >= 45 and different == DIFFERENCES[family]


@pytest.mark.parametrize("family", DIFFERENCES)
def test_a_connected_datagram_socket_keeps_its_options_and_may_change_peers(program, family):
    def talk(family):
        kit.use(family)
        near = kit.udp(port=0)
        s = kit.udp((socket.IPPROTO_IP, socket.IP_TOS, 0x20), port=4000)
        poll = kit.watching(s)
        found = [kit.connected(s, kit.FAR, kit.REPORT).send(b"x"), kit.events(poll)]
        found.append(struct.unpack("!BH", s.recv(9)))
        s.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0x40)
        found.append(kit.report(s, named=False))
        for peer in ((kit.OTHER, 7), ("127.0.0.1", near.getsockname()[1]), (kit.FAR, 7)):
            kit.connected(s, *peer).send(b"x")
            found += [s.getpeername() == kit.at(*peer), s.getsockname()[0].split(":")[-1],
                      (near if peer[1] != 7 else s).recv(9)]
        return found + [s.getsockopt(socket.SOL_SOCKET, socket.SO_DOMAIN) == kit.family]
    assert program(talk, family) == [
        1, [1], (0x20, 4000), (0x40, 4000), True, "127.0.0.64", b"x", True, "127.0.0.1", b"x",
        True, "127.0.0.64", b"x", True]


def test_a_slow_connection_holds_up_no_other_and_yields_to_a_signal(net, program):
    def race():
        def interrupt(*_):
            raise InterruptedError
        kit.in_thread(kit.connected, kit.tcp(), "203.0.113.1")
        quick = kit.echo(kit.connected(kit.tcp()))
        signal.signal(signal.SIGALRM, interrupt)
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        try:
            kit.connected(kit.tcp(), "203.0.113.1")
        except InterruptedError:
            return quick
    net.router.ip("route add blackhole 203.0.113.0/24")
    assert program(race) == b"x"


def test_a_storm_of_signals_loses_no_connection(program):
    def storm():
        signal.signal(signal.SIGALRM, lambda *_: None)
        signal.siginterrupt(signal.SIGALRM, False)
        signal.setitimer(signal.ITIMER_REAL, 0.0005, 0.0005)
        return {(kit.echo(s := kit.connected(kit.tcp())), s.getpeername()) for _ in range(300)}
    assert program(storm) == {(b"x", (WEB, 7))}


def test_a_synthetic_address_that_the_program_names_comes_back_as_it_is(program):
    def both_ways(synthetic):
        kit.use("mapped")
        s = kit.connected(kit.udp())
        s.connect((synthetic, 7))
        return s.getpeername()[0]
    assert program(both_ways, WEB6) == WEB6


def test_a_socket_belongs_to_the_user_that_the_program_has_become(program):
    def drop():
        os.setresgid(65534, 65534, 65534)
        os.setresuid(65534, 65534, 65534)
        s = kit.connected(kit.tcp())
        return kit.echo(s), os.fstat(s.fileno())[4:6]
    assert program(drop) == (b"x", (65534, 65534))


def test_a_network_namespace_of_its_own_is_no_way_out(program):
    def confined():
        assert libc.C.unshare(0x40000000) == 0
        return kit.tcp().connect_ex(kit.at())
    assert program(confined) == errno.ENETUNREACH


def test_the_rule_holds(client, program):
    def errors():
        return [kit.tcp().connect_ex(kit.at(host)) for host in (kit.FAR, kit.OTHER)]
    client.switch_on("prefix = 2001:db8:64::/96", f"exclude = {WEB}")
    client.ip(f"route add prohibit {V}")
    assert program(errors) == [errno.ENETUNREACH, errno.EACCES]


def test_the_shim_goes_before_the_supervisor_and_its_probe_is_not_fooled(client, program):
    def ask():
        s = kit.connected(kit.udp())
        s.send(b"x")
        return s.recvfrom(9), libc.addresses(kit.FAR)
    assert Program(client, *SUPERVISED)(ask) == ((b"x", (WEB, 7)), [WEB6, WEB])


@pytest.mark.parametrize("wrapper", [SUPERVISED, UNAIDED])
def test_glibcs_own_sorting_survives(bind, client, program, wrapper):
    """It connects one socket to each address in turn, and aborts if the source is not IPv4's."""
    def ask():
        return [[node[0] for node in libc.getaddrinfo(name, port)]
                for name in ("dual.test", "many.test") for port in (None, "80")]
    found = Program(client, *wrapper)(ask)
    assert found[0] == found[1] and ":" in found[0][0] and len(found[2]) == len(found[3]) >= 100


def test_an_ipv4_nameserver_is_carried_only_if_there_is_no_other(client, program):
    def error():
        return kit.udp().connect_ex(kit.at(kit.FAR, 53))
    client.resolver(WEB, PLAIN)
    assert program(error) == errno.ENETUNREACH
    client.resolver(WEB)
    assert program(error) == 0


@pytest.mark.parametrize("wrapper", [SUPERVISED, UNAIDED])
@pytest.mark.parametrize("selector", ["uidrange 65534-65534", "ipproto tcp", "dport 7",
                                      "ipproto tcp sport 4000", "tos 0x10"])
@pytest.mark.parametrize("action", ["prohibit", "lookup 100"])
def test_a_routing_rule_takes_the_connection_as_it_would_unsupervised(net, client, program,
                                                                      wrapper, selector, action):
    def connect():
        os.setuid(65534)
        s = kit.tcp((socket.IPPROTO_IP, socket.IP_TOS, 0x10), port=4000)
        return kit.error_of(s.connect, kit.at()) or s.getsockname()[0]
    net.give_ipv4(default_route=False)
    client.ip("route add default via 172.16.0.1 table 100", f"rule add {selector} {action}")
    wanted = "EACCES" if action == "prohibit" else "172.16.0.2"
    assert Program(client, *wrapper)(connect) == wanted


def test_a_vpn_that_is_down_keeps_its_connections_from_the_nat64(client, program):
    def connect():
        return kit.error_of(kit.connected, kit.tcp())
    client.ip("route add unreachable default table 100", "rule add dport 7 lookup 100")
    assert program(connect) == "EHOSTUNREACH"


def test_a_routing_rule_for_others_leaves_the_connection_to_be_carried(client, program):
    def connect():
        return kit.echo(kit.connected(kit.tcp()))
    client.ip("rule add uidrange 7-7 prohibit", "rule add ipproto tcp dport 23 prohibit")
    assert program(connect) == b"x"


def test_a_firewall_sees_the_group_that_root_has_taken(client, program):
    def connect(group):
        os.setgid(group)
        return kit.error_of(kit.connected(kit.udp()).send, b"x")
    client.sh("nft 'add table inet t; add chain inet t c { type filter hook output priority 0; };"
              "add rule inet t c meta skgid 7 drop'")
    assert [program(connect, group) for group in (8, 7)] == [None, "EPERM"]


LANDLOCK = """
import ctypes, os, struct, sys
call = ctypes.CDLL(None).syscall
handled = struct.pack("QQ", 1 << 6, int(sys.argv[1]))  # To make a device, and perhaps to connect.
ruleset = call(444, handled, ctypes.c_size_t(16), 0)
assert handled[8] == 0 or call(445, ruleset, 2, struct.pack("QQ", 2, 7), 0) == 0
assert call(446, ruleset, 0) == 0
os.execvp(sys.argv[2], sys.argv[2:])
"""


@pytest.mark.skipif(libc.C.syscall(444, 0, 0, 1) < 4, reason="Landlock has no rules for TCP here")
@pytest.mark.parametrize("wrapper, inside, handles_connect, allowed, forbidden", [
    (SUPERVISED, True, True, None, "EACCES"),
    (SUPERVISED, False, True, None, "EACCES"),
    (UNAIDED, True, True, "ENETUNREACH", "EACCES"),
    (UNAIDED, False, True, "ENETUNREACH", "EACCES"),
    (UNAIDED, True, False, None, "ECONNREFUSED")])
def test_landlock_is_never_bypassed(client, program, wrapper, inside, handles_connect, allowed,
                                    forbidden):
    def connect():
        return [kit.error_of(kit.connected, kit.tcp(), kit.FAR, port)
                for port in (kit.ECHO, kit.CLOSED)], kit.begun(kit.FAR, kit.CLOSED)[1] == "EACCES"
    confine = [PYTHON, "-Sc", LANDLOCK, 2 * handles_connect]
    confined = Program(client, *(wrapper + confine if inside else confine + wrapper))
    assert confined(connect) == ([allowed, forbidden], handles_connect)


@pytest.mark.parametrize("settings", [[], ["enabled = no"]])
def test_signals_fail_no_native_call_of_a_program_with_the_shim(client, program, settings):
    def storm():
        server = socket.create_server(("::1", 4000), family=socket.AF_INET6)
        signal.signal(signal.SIGALRM, lambda *_: None)
        signal.setitimer(signal.ITIMER_REAL, 0.0002, 0.0002)
        for _ in range(2000):
            with socket.socket(socket.AF_INET6) as s, select.epoll():
                s.connect(("::1", 4000))
                s.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, 0)
                s.getsockname(), s.getpeername(), s.getsockopt(socket.SOL_SOCKET, socket.SO_DOMAIN)
                s.send(b"x")
                server.accept()[0].close()
        return signal.setitimer(signal.ITIMER_REAL, 0)[1] > 0
    client.switch_on(*settings)
    assert Program(client, *SUPERVISED)(storm)
