"""Where our CLAT sends a packet, when it yields, and what it follows."""

import contextlib
import errno
import os
import socket
import time
from socket import SOCK_DGRAM

import pytest
from host import wait_for
from network import PREFIX, ROUTER, WEB, WEB6, S, V
from packets import attached
from traffic import attempt, capture, connect, datagram, echoes

FIXED = f"prefix = {PREFIX}"
SECOND = "2001:db8:65::/96"
OWN4 = "192.0.0.6"
REFUSED = "ECONNREFUSED"


def source_for(client, address=WEB):
    with connect(client, address, SOCK_DGRAM) as s:
        return s.getsockname()[0]


def why_down(client):
    return client.status()["own_clat"]["reason"]


def seen_by(host, link, address):
    """Counts the frames on the link that have the address, while the returned context lasts."""
    raw = socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)

    def count(action):
        with capture(host, link) as frames:
            action()
        return sum(raw in frame for frame in frames)
    return count


def start_openvpn(host, key, *arguments):
    consent = "allow-deprecated-insecure-static-crypto"  # OpenVPN 2.7 asks for it.
    if not key.exists():
        host.run("openvpn", "--genkey", "secret", key)
    host.start("openvpn", "--dev", "tun0", "--cipher", "AES-256-CBC", "--secret", key,
               "--ignore-unknown-option", consent, f"--{consent}", *arguments)


def start_vpn(net):
    """OpenVPN's tun has no Ethernet header. The client's end is 2001:db8:7::2."""
    for host, own, other, option in ((net.router, 1, 2, "--local"), (net.client, 2, 1, "--remote")):
        start_openvpn(host, net.client.scratch / "key", "--proto", "udp6", option, ROUTER,
                      "--ifconfig-ipv6", f"2001:db8:7::{own}/64", f"2001:db8:7::{other}")
    # That address is the router's, so it also answers by the default route.
    wait_for(lambda: net.client.run("ping", "-c1", "-W1", "-Itun0", "2001:db8:7::1",
                                    status=None).returncode == 0, 60)


@pytest.mark.parametrize("setting, address, outcome", [
    (f"exclude = {V}/32", V, REFUSED),
    (f"exclude = {V}/32", WEB, "works"),
    (f"map = {V}/32 2001:db8:99::/96", WEB, "works"),
    ("", "169.254.7.9", REFUSED),
    ("", "240.0.0.1", REFUSED),
    ("", "192.0.0.1", REFUSED),
    ("sockets = no", WEB, "ENETUNREACH"),
    ("enabled = no", WEB, "ENETUNREACH"),
])
def test_what_the_rule_refuses_fails_at_once(net, far_end, client, setting, address, outcome):
    client.switch_on(FIXED, setting, sockets="clat")
    with capture(net.router, "nat0") as packets:
        assert attempt(client, address) == outcome
        assert attempt(client, address, kind=SOCK_DGRAM) == (
            "EHOSTUNREACH" if outcome == REFUSED else outcome)
    assert any(socket.inet_aton(address) in packet for packet in packets) == (outcome == "works")


def test_a_mapped_range_takes_its_own_prefix(net, far_end, client):
    net.start_nat64(SECOND, 1)
    client.switch_on(FIXED, f"map = {V}/32 {SECOND}", sockets="clat")
    for address, used in ((V, True), (WEB, False)):
        with capture(net.router, "nat1") as packets:
            assert attempt(client, address) == "works"
        assert any(socket.inet_aton(address) in packet for packet in packets) == used


@pytest.mark.parametrize("allowed", ["yes", "no"])
def test_private_addresses_take_the_well_known_prefix_only_if_allowed(net, client, allowed):
    net.router.ip("addr add 64:ff9b::10.1.2.3 dev lo")  # TAYGA would refuse it.
    net.start_echo(net.router, "64:ff9b::a01:203")
    client.switch_on("prefix = 64:ff9b::/96", f"wkp-private = {allowed}", sockets="clat")
    assert attempt(client, "10.1.2.3", kind=SOCK_DGRAM) == (
        "works" if allowed == "yes" else "EHOSTUNREACH")


def test_always_overrules_the_hosts_routes_but_for_its_lan_and_its_servers(net, far_end, client):
    net.give_ipv4()
    net.start_far_end(net.router, "172.16.0.1")
    net.start_far_end(client, "172.16.0.2")
    client.switch_on(FIXED, "synthesize = always", f"exclude = {V}/32", sockets="clat")
    assert [source_for(client, address) for address in (WEB, V, "172.16.0.1")] == [
        OWN4, "172.16.0.2", "172.16.0.2"]
    assert {attempt(client, address) for address in (WEB, V, "172.16.0.1")} == {"works"}
    assert attempt(net.server, "172.16.0.2") == "works"
    client.switch_on(sockets="clat")
    assert source_for(client) == "172.16.0.2" and "has IPv4" in why_down(client)


@pytest.mark.parametrize("route", ["default dev eth0 metric 1002", "default dev eth0",
                                   "unreachable default metric 100"])
def test_a_default_route_that_leads_nowhere_is_overruled(net, far_end, client, route):
    client.ip("addr add 169.254.7.7/16 dev eth0 scope link", f"route add {route}")
    client.switch_on(sockets="clat")
    assert attempt(client) == "works" and source_for(client, "169.254.1.1") == "169.254.7.7"


@pytest.mark.parametrize("kind", ["prohibit", "blackhole"])
def test_a_default_route_that_blocks_ipv4_is_obeyed(far_end, client, kind):
    client.ip(f"route add {kind} 0.0.0.0/0 metric 2000000000")
    client.switch_on(sockets="clat")
    assert attempt(client) in ("EACCES", "EINVAL") and "blocks IPv4" in why_down(client)


def test_native_ipv4_wins_with_no_helper_and_our_address_stays_off_the_wire(net, own_clat, client):
    with connect(client) as old, capture(net.router, "lan1") as frames:
        net.give_ipv4()
        assert source_for(client) == "172.16.0.2" and attempt(client) == "works"
        assert echoes(old) and client.addresses(V) == [V]
    assert not any(socket.inet_aton(OWN4) in frame for frame in frames)
    assert "another IPv4 route wins" in client.pref64("status").stdout
    assert "The CLAT is down: the host has IPv4" in client.pref64("refresh").stdout
    assert "pref64" not in client.run("ip", "link").stdout
    client.ip("addr del 172.16.0.2/24 dev eth0")
    client.pref64("refresh")
    assert source_for(client) == OWN4 and attempt(client) == "works"


def test_a_lan_keeps_its_route_beside_the_clat(net, own_clat, client):
    net.give_ipv4(default_route=False)
    client.pref64("refresh")
    assert (source_for(client, "172.16.0.1"), source_for(client)) == ("172.16.0.2", OWN4)
    assert attempt(client) == "works"


def test_another_clat_wins(net, own_clat, client):
    client.watch()
    net.start_clat()
    assert source_for(client) == "192.0.0.1" and attempt(client) == "works"
    wait_for(lambda: why_down(client) == "the host has another CLAT")
    client.ip("link del clat")
    wait_for(lambda: attempt(client) == "works")


@pytest.mark.parametrize("server, flags, route", [
    (WEB, [], "default via 10.8.0.1"),
    ("www.test", ["def1", "ipv6"], "2000::/4 dev tun0"),
], ids=["through the CLAT", "by name, taking IPv6 too"])
def test_a_vpn_reaches_its_ipv4_server(net, bind, far_end, client, server, flags, route):
    def start(host, own, other, *arguments):
        start_openvpn(host, client.scratch / "key", "--ifconfig", f"10.8.0.{own}",
                      f"10.8.0.{other}", "--ifconfig-ipv6", f"2001:db8:7::{own}/64",
                      f"2001:db8:7::{other}", *arguments)
    client.switch_on("sources = set", sockets="clat")
    client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)
    client.watch()
    wait_for(lambda: client.addresses(WEB) == [WEB6, WEB] and client.status()["own_clat"]["up"])
    start(net.server, 1, 2, "--local", WEB)
    wait_for(lambda: f"{WEB}:1194" in net.server.run("ss", "-Hlun").stdout)
    start(client, 2, 1, "--remote", server, "--nobind", "--ping", "1", "--route-delay", "1",
          "--redirect-gateway", *flags)
    wait_for(lambda: route in client.sh("ip route; ip -6 route").stdout, 60)
    client.pref64("refresh")
    assert source_for(client, V) == "10.8.0.2" and attempt(client, V) == "works"


@pytest.mark.parametrize("steps", [
    [f"route add {PREFIX} dev tun0"],
    [f"route add {WEB6} dev tun0"],
    ["route add ::/0 dev tun0 table 7", f"rule add to {PREFIX} lookup 7"],
], ids=["the prefix", "one address", "a rule"])
def test_it_follows_the_route_into_a_vpn(net, own_clat, client, steps):
    start_vpn(net)
    client.sh("; ".join(f"ip -6 {step}" for step in steps))
    client.pref64("refresh")

    def talk():
        with connect(client) as stream, connect(client, kind=SOCK_DGRAM) as datagrams:
            assert echoes(stream, 100000) and echoes(datagrams, 4000)
    assert seen_by(net.router, "lan1", WEB6)(talk) == 0 < seen_by(net.router, "tun0", WEB6)(talk)


def test_nothing_goes_round_a_vpn_before_the_helper_has_seen_it(net, own_clat, client):
    start_vpn(net)
    client.ip(f"route add {PREFIX} via 2001:db8:7::1")

    def send():
        with connect(client, kind=SOCK_DGRAM) as s:
            s.send(b"x")
        time.sleep(0.5)
    assert seen_by(net.router, "lan1", WEB6)(send) == 0


def test_watch_takes_it_off_an_uplink_that_has_no_neighbour_discovery(net, own_clat, client):
    def talk():
        assert attempt(client, kind=SOCK_DGRAM) == attempt(client) == "works"
    start_vpn(net)
    client.ip("route replace ::/0 dev tun0")
    client.watch()
    wait_for(lambda: client.status()["own_clat"].get("uplink") == "tun0")
    assert seen_by(net.router, "tun0", WEB6)(talk) > 0
    client.ip(f"route add {PREFIX} via {ROUTER}")
    wait_for(lambda: client.status()["own_clat"].get("uplink") == "eth0")
    assert seen_by(net.router, "tun0", WEB6)(talk) == 0


def test_the_old_uplink_is_left_before_the_new_one_has_its_filter(net, own_clat, client):
    def send():
        with connect(client, kind=SOCK_DGRAM) as s:
            s.send(b"x")
        time.sleep(0.5)

    def is_killed_before_loading(nth):
        return "RLIMIT_MEMLOCK" in client.run(
            "strace", "-eprlimit64", f"-einject=prlimit64:signal=KILL:when={nth}", "pref64", "clat",
            status=None).stderr
    net.attach("eth1", 2)
    client.ip(f"route add {PREFIX} via fe80::1 dev eth1")  # The old link has this next hop too.
    assert any(map(is_killed_before_loading, range(1, 9)))
    assert attached(client, "eth1") == []
    assert seen_by(net.router, "lan1", WEB6)(send) == 0
    client.pref64("refresh")
    assert seen_by(net.router, "lan2", WEB6)(send) > 0


@pytest.mark.parametrize("block", [f"route add prohibit {S}", f"route add unreachable {S}",
                                   f"route add blackhole {S}", f"rule add to {S} prohibit"])
def test_what_ipv6_blocks_is_blocked_even_before_the_helper_has_seen_it(net, own_clat, client,
                                                                        block):
    def send():
        with connect(client, V, SOCK_DGRAM) as s:
            s.send(b"x")
        assert attempt(client) == "works"
    client.sh(f"ip -6 {block}")
    assert seen_by(net.router, "lan1", S)(send) == 0
    client.pref64("refresh")
    assert attempt(client) == "works" and seen_by(net.router, "lan1", S)(send) == 0


def marked(mark):
    return [(socket.SOL_SOCKET, socket.SO_MARK, mark)]


@pytest.mark.parametrize("rules, ways", [
    (["fwmark 7 lookup 7"], {0: "lan1", 7: "lan2", 8: "lan1"}),
    (["not fwmark 7 lookup 7"], {0: "lan2", 7: "lan1", 8: "lan2"}),
    (["fwmark 0x100/0xf00 lookup 7"], {1: "lan1", 0x100: "lan2", 0x101: REFUSED}),
    (["fwmark 7 prohibit"], {0: "lan1", 7: REFUSED}),
    ([f"fwmark 7 to {S} prohibit"], {0: "lan1", 7: "lan1"}),
    ([f"fwmark {n} lookup 7" for n in range(1, 10)], {0: "lan1", 1: REFUSED, 10: REFUSED}),
    (["not fwmark 7 prohibit"], {0: REFUSED, 7: "lan1"}),
    ([f"fwmark {n % 3 + 1} lookup {n // 3 + 7}" for n in range(9)], {1: "lan2", 99: "lan1"}),
], ids=["a mark", "as wg-quick", "a mask", "a block", "another address", "too many",
        "a kill switch", "many rules"])
def test_a_marked_packet_takes_its_own_route_or_none(net, own_clat, client, rules, ways):
    net.attach("eth1", 2)
    client.sh("ip -6 route add default via 2001:db8:2::1 table 7;"
              + "".join(f"ip -6 rule add {rule};" for rule in rules) + "pref64 refresh")
    for mark, way in ways.items():
        if way == REFUSED:
            assert attempt(client, options=marked(mark)) == REFUSED
            continue

        def talk():
            for kind in (socket.SOCK_STREAM, SOCK_DGRAM):
                with connect(client, kind=kind, options=marked(mark)) as s:
                    assert echoes(s, 4000)
        for link, source in (("lan1", "2001:db8:1::2"), ("lan2", "2001:db8:2::2")):
            with capture(net.router, link) as frames:
                talk()
            addresses = b"".join(socket.inet_pton(socket.AF_INET6, a) for a in (source, WEB6))
            assert any(addresses[16:] in frame for frame in frames) == (link == way), mark
            assert any(addresses in frame for frame in frames) == (link == way), mark


def test_a_marks_narrow_link_leaves_the_others_their_mtu(net, own_clat, client):
    net.attach("eth1", 2)
    net.router.ip("link set lan2 mtu 1280")
    client.sh("""ip link set eth1 mtu 1280; ip -6 route add default via 2001:db8:2::1 table 7
                 ip -6 rule add fwmark 7 lookup 7; pref64 refresh""")
    assert client.status()["own_clat"]["mtu"] == 1472
    with connect(client, options=marked(7)) as s:
        assert echoes(s, 100000)


def test_a_mark_gets_no_further_than_the_rule_allows(net, far_end, client):
    net.attach("eth1", 2)
    client.sh("ip -6 route add default via 2001:db8:2::1 table 7; ip -6 rule add fwmark 7 lookup 7")
    client.switch_on(FIXED, f"exclude = {V}/32", sockets="clat")
    assert [attempt(client, address, options=marked(7))
            for address in (WEB, V, "169.254.7.9")] == ["works", REFUSED, REFUSED]


@pytest.mark.parametrize("policy, reason", [
    ("-6 rule add uidrange 1000-1000 prohibit", "routing rules by user"),
    ("-6 rule add ipproto tcp dport 23 prohibit", "routing rules by user"),
    (f"xfrm policy add src ::/0 dst {PREFIX} dir out tmpl proto esp", "IPsec"),
])
def test_it_stops_for_a_policy_that_it_would_go_round(own_clat, client, policy, reason):
    client.sh(f"ip {policy}")
    assert reason in client.pref64("refresh", status=None).stderr
    assert attempt(client) == "ENETUNREACH" and reason in why_down(client)
    assert "--sockets=shim" in client.pref64("doctor", status=1).stdout


def test_network_manager_leaves_it_up_and_it_follows_the_uplink(far_end, client):
    def works():
        return client.status()["own_clat"]["up"] and attempt(client) == "works"
    client.switch_on(sockets=None)
    client.watch()
    client.start_network_manager()
    wait_for(works)
    with connect(client) as s:
        client.sh("nmcli device reapply eth0")
        assert echoes(s)
        client.sh("nmcli connection down lab; nmcli connection up lab")
        wait_for(works)
        assert echoes(s) and source_for(client) == OWN4


def new_prefix(net):
    net.start_nat64(SECOND, 1)
    net.router.ip(f"route replace blackhole {PREFIX}")
    net.client.configure(f"prefix = {SECOND}")


def new_address(net):
    """An echo is no proof, since the old one gets replies while the router remembers it."""
    new, marker = "2001:db8:1::3", os.urandom(16)

    def sends_from_it():
        with capture(net.router, "lan1") as frames, contextlib.suppress(OSError):
            datagram(net.client)(marker)
            time.sleep(0.1)
        return any(marker in frame and socket.inet_pton(socket.AF_INET6, new) in frame
                   for frame in frames)
    net.client.ip(f"addr add {new}/64 dev eth0", "addr del 2001:db8:1::2/64 dev eth0")
    wait_for(sends_from_it)


def new_uplink(net):
    net.attach("eth1", 2)
    net.client.ip("link del eth0", "route add default via 2001:db8:2::1")


def smaller_mtu(net):
    net.client.ip("link set eth0 mtu 1280")
    net.router.ip("link set lan1 mtu 1280")


def link_flap(net):
    net.client.ip("link set eth0 down")
    wait_for(lambda: not net.client.run("ip", "route", "list", "default").stdout)
    net.client.ip("link set eth0 up", "addr add 2001:db8:1::2/64 dev eth0",
                  f"route add default via {ROUTER}")


def lost_device(net):
    net.client.ip("link del pref64")


def flushed_routes(net):
    net.client.sh("ip -4 route flush dev pref64; ip -4 addr flush dev pref64")


@pytest.mark.parametrize("change", [new_prefix, new_address, new_uplink, smaller_mtu, link_flap,
                                    lost_device, flushed_routes])
def test_it_follows_a_change_under_watch(net, own_clat, client, change):
    def works():
        try:
            with connect(client, kind=SOCK_DGRAM) as s:
                s.settimeout(0.2)
                s.send(bytes(1400))
                return s.recv(9999) == bytes(1400)
        except OSError:
            return False
    client.watch()
    wait_for(works)
    change(net)
    wait_for(works)
    with connect(client) as s:
        assert echoes(s, 100000)


def test_a_connection_whose_address_has_gone_fails_at_once(own_clat, client):
    with connect(client) as s:
        assert echoes(s)
        client.ip("addr add 2001:db8:1::3/64 dev eth0 nodad", "addr del 2001:db8:1::2/64 dev eth0")
        client.pref64("refresh")
        with pytest.raises(ConnectionResetError):
            s.send(b"x")
            s.recv(1)
    assert attempt(client) == "works"


def test_it_ends_with_the_prefix_even_with_no_helper(far_end, client):
    def is_refused():
        """It sends no data, which would wait in vain if the prefix ended after the handshake."""
        with client.socket(socket.AF_INET, socket.SOCK_STREAM) as s:
            s.settimeout(5)
            return s.connect_ex((WEB, 7)) == errno.ECONNREFUSED
    client.switch_on("sources = set", sockets="clat")
    client.pref64("set", "--interface", "eth0", "--lifetime", "5", PREFIX)
    assert attempt(client) == "works"
    wait_for(is_refused)
    # The last packets of an earlier attempt may have come too late as well.
    drops = client.status()["own_clat"]["drops"]
    assert [reason for reason, count in drops.items() if count] == ["prefix_expired"]
    client.pref64("refresh")
    assert attempt(client) == "ENETUNREACH" and why_down(client) == "there is no prefix"


def test_connections_outlast_a_refresh_and_a_change_of_route(net, own_clat, client):
    net.attach("eth1", 2)
    with connect(client) as stream, connect(client, kind=SOCK_DGRAM) as datagrams:
        for change in ("pref64 refresh --force", "pref64 enable",
                       "ip -6 route del default; pref64 refresh;"
                       "ip -6 route add default via fe80::1 dev eth0",
                       f"ip route add {PREFIX} via 2001:db8:2::1"):
            client.sh(f"{change}; pref64 refresh")
            assert echoes(stream) and echoes(datagrams), change
        assert client.status()["own_clat"]["uplink"] == "eth1"
