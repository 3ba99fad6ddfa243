"""How our CLAT and IPv6 sockets share an address and its ports, or do not."""

import collections
import contextlib
import resource
import socket
from socket import AF_INET, AF_INET6, SOCK_DGRAM, SOCK_STREAM

import pytest
from host import PROGRAMS, Host
from network import PREFIX, ROUTER, WEB, WEB6
from traffic import attempt, capture, connect, echoes, network_state

FIXED = f"prefix = {PREFIX}"
OWN6, NEWER, SOURCE = "2001:db8:1::2", "2001:db8:1::3", "2001:db8:1::464"
RANGE, RESERVED = (f"/proc/sys/net/ipv4/ip_local_{name}"
                   for name in ("port_range", "reserved_ports"))
ONLY6 = (socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)


def reserved(client):
    return client.run("cat", RESERVED).stdout.strip()


@pytest.fixture
def observer(net):
    """A socket at WEB's synthesized address, on the router, which so sees what the NAT64 would."""
    net.router.ip(f"addr add {WEB6} dev lo")
    with net.router.socket(AF_INET6, SOCK_DGRAM) as s:
        s.bind((WEB6, 7))
        s.settimeout(20)
        yield s


def seen_as(observer, s, size=8):
    """The address and port that an exchange comes from."""
    s.send(bytes(size))
    data, peer = observer.recvfrom(65535)
    observer.sendto(data, peer)
    assert s.recv(65535) == bytes(size)
    return peer[:2]


def test_a_default_host_keeps_its_sysctls_and_passes_a_providers_filter(net, own_clat, client):
    net.router.run("nft", """table ip6 provider { chain forward {
        type filter hook forward priority 0
        oifname lan1 meta l4proto { tcp, udp } th dport < 32768 drop; }; }""")
    assert reserved(client) == ""
    assert {attempt(client, kind=kind) for kind in [SOCK_STREAM, SOCK_DGRAM] * 50} == {"works"}


def test_a_socket_that_had_to_leave_its_port_stays_and_the_next_one_has_it_again(client, observer):
    client.switch_on(FIXED, sockets="clat")
    with client.socket(AF_INET6, SOCK_DGRAM) as native:
        native.setsockopt(*ONLY6)
        native.bind(("::", 4000))
        first = connect(client, kind=SOCK_DGRAM, source=("", 4000))
        other = seen_as(observer, first)
    with first:
        assert seen_as(observer, first) == other != (OWN6, 4000)
    with connect(client, kind=SOCK_DGRAM, source=("", 4000)) as second:
        assert seen_as(observer, second) == (OWN6, 4000)


@pytest.mark.parametrize("first", [0, 1])
def test_a_dual_stack_socket_hears_each_family_of_one_peer_apart(client, observer, first):
    """If its IPv4 kept the port, the peer's replies to the two would be the same packet."""
    ways = [f"::ffff:{WEB}", WEB6]
    client.switch_on(FIXED, sockets="clat")
    with client.socket(AF_INET6, SOCK_DGRAM) as s:
        s.settimeout(20)
        s.bind(("::", 4000))
        for way in (ways[first], ways[1 - first]) * 2:
            s.sendto(b"x", (way, 7))
            data, peer = observer.recvfrom(9)
            observer.sendto(data, peer)
            assert (s.recvfrom(9)[1][0], peer[1] == 4000) == (way, way == WEB6)


@pytest.mark.parametrize("settings, is_connected",
                         [([], True), ([f"clat-source = {SOURCE}"], False)])
def test_a_dual_stack_socket_keeps_its_port_where_its_ipv6_cannot_meet_it(
        client, observer, settings, is_connected):
    client.ip(f"addr add {SOURCE}/64 dev eth0 nodad")
    client.switch_on(FIXED, *settings, sockets="clat")
    with client.socket(AF_INET6, SOCK_DGRAM) as s:
        s.settimeout(20)
        s.bind(("::", 4000))
        if is_connected:
            s.connect((f"::ffff:{WEB}", 7))
        s.sendto(b"x", (f"::ffff:{WEB}", 7))
        data, peer = observer.recvfrom(9)
        observer.sendto(data, peer)
        assert (s.recvfrom(9)[1][0], peer[1]) == (f"::ffff:{WEB}", 4000)


def test_what_is_reserved_on_a_tuned_host_does_not_show(far_end, client):
    def bind_often():
        for _ in range(1000):
            with socket.socket(AF_INET6) as s:
                s.bind(("::", 0))
                yield s.getsockname()[1]
    client.sh(f"echo 1024 65535 >{RANGE}")
    client.switch_on(sockets="clat")
    assert reserved(client) != "" and attempt(client) == "works"
    assert max(collections.Counter(client.in_network(lambda: list(bind_often()))).values()) <= 20
    client.sh(f"echo 32768 60999 >{RANGE}; pref64 refresh")
    assert reserved(client) == ""


@pytest.mark.parametrize("ports", ["32768 60999", "1024 65535"])
@pytest.mark.parametrize("then", ["", "pref64 refresh"])
def test_the_administrators_list_is_never_lost(client, ports, then):
    client.sh(f"echo {ports} >{RANGE}")
    client.switch_on(sockets="clat")
    client.sh(f"echo 8080,30000-32767,50000 >{RESERVED}\n{then}\npref64 disable")
    assert reserved(client) == "8080,30000-32767,50000"


@pytest.mark.parametrize("kind", [SOCK_STREAM, SOCK_DGRAM])
@pytest.mark.parametrize("port, first", [(40000, WEB), (40000, WEB6), (5000, WEB6)])
def test_one_port_may_talk_to_one_server_in_both_families(own_clat, client, kind, port, first):
    def open_to(address):
        return connect(client, address, kind, options=[ONLY6] * (":" in address), source=("", port))
    with open_to(first) as one, open_to({WEB: WEB6, WEB6: WEB}[first]) as other:
        assert all(echoes(s) for s in (one, other, other, one))


@pytest.mark.parametrize("kind", [SOCK_STREAM, SOCK_DGRAM])
def test_an_ipv6_socket_takes_a_kept_port_back(own_clat, client, kind):
    with connect(client, WEB, kind, source=("", 5000)) as ipv4:
        assert echoes(ipv4)
        with connect(client, WEB6, kind, options=[ONLY6], source=("", 5000)) as native:
            assert echoes(native)
            if kind == SOCK_DGRAM:
                assert echoes(ipv4)
            else:
                ipv4.send(b"x")
                pytest.raises(ConnectionResetError, ipv4.recv, 1)
            assert echoes(native)


@pytest.mark.parametrize("bound", ["before", "after"])
def test_an_ipv6_socket_that_is_bound_to_the_uplink_gets_only_its_own(own_clat, client, bound):
    def open_native():
        native = opened.enter_context(client.socket(AF_INET6, SOCK_DGRAM))
        native.setsockopt(*ONLY6)
        native.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"eth0")
        native.bind(("::", 5000))
        native.settimeout(20)
        return native
    with contextlib.ExitStack() as opened:
        native = bound == "before" and open_native()
        ipv4 = opened.enter_context(connect(client, kind=SOCK_DGRAM, source=("", 5000)))
        assert native or echoes(ipv4)
        native = native or open_native()
        for _ in range(3):
            ipv4.send(b"one"), ipv4.send(b"two")
            assert {ipv4.recv(9), ipv4.recv(9)} == {b"one", b"two"}
            native.sendto(b"native", (WEB6, 7))
            assert native.recv(9) == b"native"


def test_a_udp_socket_keeps_its_address_while_that_is_valid(client, observer):
    client.switch_on(sockets="clat")
    with connect(client, kind=SOCK_DGRAM) as s:
        first = seen_as(observer, s)
        client.ip(f"addr add {NEWER}/64 dev eth0",
                  f"addr change {OWN6}/64 dev eth0 preferred_lft 0")
        client.pref64("refresh")
        assert first[0] == OWN6 and seen_as(observer, s) == seen_as(observer, s, 4000) == first
        with connect(client, kind=SOCK_DGRAM) as later:
            assert seen_as(observer, later)[0] == NEWER
        client.ip(f"addr del {OWN6}/64 dev eth0")
        client.pref64("refresh")
        assert seen_as(observer, s)[0] == NEWER


def test_a_udp_socket_has_one_port_when_processors_race_for_its_first_datagrams(net, client):
    net.router.ip("route add local 2001:db8:64::c612:0/111 dev lo")
    client.switch_on(sockets="clat")
    mirror = net.router.start(PROGRAMS / "race", "mirror")
    net.router.wait_for_port(ROUTER, 4005)
    client.run(PROGRAMS / "race", "sockets")
    assert mirror.poll() is None


@pytest.fixture
def own_address(client):
    """Added last, it is the one that the kernel would pick for IPv6 sockets too."""
    client.sh(f"echo 1024 65535 >{RANGE}")
    client.ip(f"addr add {SOURCE}/64 dev eth0")


def test_with_clat_source_every_port_is_kept_and_none_is_reserved(client, observer, own_address):
    before = network_state(client)
    client.switch_on(FIXED, sockets="clat")
    assert reserved(client) != ""
    client.switch_on(FIXED, f"clat-source = {SOURCE}", sockets="clat")
    assert reserved(client) == ""
    with connect(client, kind=SOCK_DGRAM) as ipv4:
        port = ipv4.getsockname()[1]
        with connect(client, WEB6, SOCK_DGRAM, options=[ONLY6], source=("", port)) as native:
            assert [seen_as(observer, s) for s in (ipv4, native, ipv4)] == [
                (SOURCE, port), (OWN6, port), (SOURCE, port)]
        with client.socket(AF_INET, SOCK_DGRAM) as listener:
            listener.bind(("", 5000))
            observer.sendto(b"unasked", (SOURCE, 5000))
            seen_as(observer, ipv4)
            pytest.raises(BlockingIOError, listener.recv, 9, socket.MSG_DONTWAIT)
    client.pref64("disable")
    assert network_state(client) == before


def test_the_hosts_only_address_is_shared_even_as_clat_source(client, observer):
    client.switch_on(FIXED, f"clat-source = {OWN6}", sockets="clat")
    with connect(client, kind=SOCK_DGRAM) as s:
        assert seen_as(observer, s)[1] > 60999


def test_a_clat_source_that_the_host_lacks_is_named(net, far_end, client):
    client.switch_on(sockets="clat")
    client.configure(FIXED, f"clat-source = {SOURCE}")
    complaint = f"clat-source is {SOURCE}, which this host does not have"
    assert complaint in client.pref64("refresh", status=None).stderr
    assert client.status()["own_clat"]["reason"] == complaint and attempt(client) == "ENETUNREACH"
    assert "add that address" in client.pref64("doctor", status=1).stdout
    client.ip(f"addr add {SOURCE}/64 dev eth0")
    client.pref64("refresh")
    with capture(net.router, "nat0") as packets:
        assert attempt(client) == "works"
    assert not any(socket.inet_pton(AF_INET6, OWN6) in packet for packet in packets)


def test_with_clat_source_masqueraded_ipv6_containers_lose_no_connection(net, client, own_address):
    def connect_many(host, address, count):
        def each():
            for _ in range(count):
                s = opened.enter_context(socket.create_connection((address, 7), 20))
                yield s, opened.enter_context(listener.accept()[0])
        return host.in_network(lambda: list(each()))
    resource.setrlimit(resource.RLIMIT_NOFILE, (16384, 16384))
    container = Host("container")
    net.closers.append(container.close)
    net.router.ip(f"addr add {WEB6} dev lo")
    client.ip(f"link add veth0 type veth peer name eth0 netns {container.pid}", "link set veth0 up",
              "addr add fd00::1/64 dev veth0")
    container.ip("link set eth0 up", "addr add fd00::2/64 dev eth0", "route add ::/0 via fd00::1")
    client.sh("""echo 1 >/proc/sys/net/ipv6/conf/all/forwarding
                 nft 'add table ip6 nat
                      add chain ip6 nat out { type nat hook postrouting priority srcnat; }
                      add rule ip6 nat out ip6 saddr fd00::/64 oifname eth0 masquerade fully-random'
              """)
    client.switch_on(FIXED, f"clat-source = {SOURCE}", sockets="clat")
    with contextlib.ExitStack() as opened:
        listener = opened.enter_context(net.router.socket(AF_INET6))
        listener.bind((WEB6, 7))
        listener.listen()
        listener.settimeout(20)
        pairs = connect_many(container, WEB6, 150) + connect_many(client, WEB, 6000)
        for number, (s, far) in enumerate(pairs + connect_many(container, WEB6, 150)):
            far.send(b"%d" % number)
            assert s.recv(9) == b"%d" % number
