"""What the CLAT does under a tunnel's routes. The tunnel is a tun device that leads nowhere."""

import socket
import time
from socket import SOCK_DGRAM

import pytest
from advertiser import pref64, rdnss
from host import wait_for
from network import PREFIX, ROUTER, SCRIPTED, WEB, S, V
from scripted_dns import ScriptedDns, good, reply
from traffic import add_tun, attempt, capture, connect, datagram, echoes, sightings, works

OTHER = "2001:db8:65::/96"
FAR_DNS = "2001:db8:53::1"
MARK = [(socket.SOL_SOCKET, socket.SO_MARK, 7)]
TO_SERVER = f"ip route add {V} via 192.0.0.8"
ALL_OF_IPV6 = "ip route add ::/1 dev tun0; ip route add 8000::/1 dev tun0"
# How VPNs take both families, and how their own packets get round that.
FULL = {
    "halves": (f"{TO_SERVER}; ip route add 0.0.0.0/1 dev tun0; ip route add 128.0.0.0/1 dev tun0;"
               + ALL_OF_IPV6, ()),
    "default": (f"{TO_SERVER}; ip route add default dev tun0;"
                "ip -6 route add default dev tun0 metric 1", ()),
    "a mark": ("for v in -4 -6; do ip $v route add default dev tun0 table 7;"
               "ip $v rule add not fwmark 7 lookup 7;"
               "ip $v rule add lookup main suppress_prefixlength 0; done", MARK),
    "a table": (f"{TO_SERVER} table 7; for v in -4 -6; do ip $v route add default dev tun0 table 7;"
                "ip $v rule add lookup 7 priority 220; done", ()),
}


@pytest.fixture
def tunnel(net, far_end):
    add_tun(net)
    net.client.sh("echo 2 >/proc/sys/net/ipv4/conf/all/rp_filter")  # As most distributions have it.
    net.client.ip("addr add 10.8.0.2/24 dev tun0", "addr add fd08::2/64 dev tun0")


def start(client, source):
    client.switch_on(f"prefix = {PREFIX}" if source == "prefix" else "sources = set",
                     sockets="clat")
    if source == "set":
        client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)


def leaks(net, *senders):
    return sightings(net.router, "lan1", *senders)


@pytest.mark.parametrize("source", ["set", "prefix"])
@pytest.mark.parametrize("way", FULL)
def test_under_a_full_tunnel_it_carries_only_the_tunnels_own_packets(net, tunnel, client, way,
                                                                     source):
    routes, options = FULL[way]
    start(client, source)
    with connect(client, V, options=options) as own, connect(client, kind=SOCK_DGRAM) as old:
        ordinary = [old.send, datagram(client), datagram(client, source=("192.0.0.6", 0))]
        assert leaks(net, *ordinary) == 3
        client.sh(f"{routes}; pref64 refresh")
        assert echoes(own, 100000) and attempt(client, V, options=options) == "works"
        assert leaks(net, *ordinary) == 0 and sightings(client, "tun0", *ordinary) == 3
    assert "over eth0, MTU 1472, beneath the tunnel tun0" in client.pref64(
        "status", status=None).stdout
    client.sh("ip link del tun0; pref64 refresh")
    assert attempt(client) == "works"


@pytest.mark.parametrize("source", ["set", "prefix"])
def test_it_starts_under_a_tunnel(net, tunnel, client, source):
    client.sh(FULL["a mark"][0])
    start(client, source)
    assert attempt(client, V, options=MARK) == "works"
    assert leaks(net, datagram(client), datagram(client, source=("192.0.0.6", 0))) == 0


@pytest.mark.parametrize("way", FULL)
def test_a_tunnel_outlasts_a_move_to_another_network(net, tunnel, client, way):
    routes, options = FULL[way]
    net.start_nat64(OTHER, 1)
    start(client, "set")
    client.sh(f"{routes}; pref64 refresh; ip link del eth0; pref64 refresh")
    net.attach("eth1", 2)
    client.sh(f"""ip route add default via 2001:db8:2::1
                  pref64 set --interface eth1 --lifetime 600 {OTHER}""")
    assert attempt(client, V, options=options) == "works"
    assert sightings(net.router, "lan2", datagram(client, V, options=options),
                     datagram(client)) == 1


def test_it_does_not_start_under_a_tunnel_that_has_native_ipv4_beneath_it(net, tunnel, client):
    net.give_ipv4()
    client.sh(FULL["a mark"][0])
    start(client, "prefix")
    assert client.status()["own_clat"]["reason"] == "the host has IPv4"


@pytest.mark.parametrize("source", ["set", "prefix"])
@pytest.mark.parametrize("routes", [ALL_OF_IPV6, f"ip route add {PREFIX} dev tun0"],
                         ids=["all of IPv6", "the prefix"])
def test_ipv4_does_not_go_round_a_tunnel_that_takes_only_ipv6(net, tunnel, client, source, routes):
    start(client, source)
    with connect(client, kind=SOCK_DGRAM) as old:
        assert leaks(net, old.send, datagram(client)) == 2
        client.sh(f"{routes}; pref64 refresh")
        assert leaks(net, old.send, datagram(client)) == 0
    assert sightings(client, "tun0", datagram(client)) == (source == "prefix")
    if source == "set":
        assert attempt(client) == "ENETUNREACH"
        assert "into the tunnel tun0" in client.status()["own_clat"]["reason"]


@pytest.mark.parametrize("source", ["set", "prefix"])
def test_a_tunnel_for_ipv6_alone_keeps_a_server_with_a_host_route(net, tunnel, client, source):
    start(client, source)
    client.sh(f"{ALL_OF_IPV6}; pref64 refresh; {TO_SERVER}; pref64 refresh")
    assert attempt(client, V) == "works" and leaks(net, datagram(client)) == 0


@pytest.mark.parametrize("way", FULL)
@pytest.mark.parametrize("block", [f"route add prohibit {S}", f"route add blackhole {PREFIX}",
                                   "route add prohibit 2001:db8:64::/48",
                                   f"rule add to {S} prohibit priority 32765",
                                   f"route add {S} via {ROUTER}; pref64 refresh;"
                                   f"ip route replace prohibit {S}"])
def test_a_route_that_prohibits_an_address_holds_under_a_tunnel(net, tunnel, client, way, block):
    routes, options = FULL[way]
    start(client, "set")
    client.sh(f"{routes}; pref64 refresh")
    assert leaks(net, datagram(client, V, options=options)) == 1
    client.sh(f"ip -6 {block}; pref64 refresh")
    assert leaks(net, datagram(client, V, options=options)) == 0


def test_a_split_tunnel_is_not_taken_for_a_full_one(net, tunnel, client):
    start(client, "set")
    client.sh(f"""{ALL_OF_IPV6}; ip route add 100.64.0.0/10 dev tun0
                  ip route add 192.0.0.0/24 dev tun0; pref64 refresh""")
    assert leaks(net, datagram(client)) == 0


def test_a_kill_switch_lets_a_vpns_own_packets_by(far_end, client):
    client.sh("ip route add prohibit default table 7; ip rule add not fwmark 7 lookup 7")
    start(client, "set")
    assert attempt(client, V, options=MARK) == "works" and attempt(client) == "EACCES"


def test_the_tunnels_own_address_stays_off_the_link(net, tunnel, client):
    start(client, "set")
    client.sh(FULL["halves"][0])
    client.ip("addr change 2001:db8:1::2/64 dev eth0 preferred_lft 0 nodad")
    client.pref64("clat")
    with capture(net.router, "lan1") as frames:
        leaks(net, datagram(client, V))
    assert not any(socket.inet_pton(socket.AF_INET6, "fd08::2") in frame for frame in frames)


@pytest.mark.parametrize("route", [f"default from 2001:db8:1::/64 via {ROUTER}",
                                   "default dev eth0"])
def test_a_tunnel_keeps_its_server_whatever_route_the_link_has(net, tunnel, client, route):
    net.router.sh("echo 1 >/proc/sys/net/ipv6/conf/lan1/proxy_ndp")
    net.router.ip(f"neigh add proxy {S} dev lan1")
    client.sh(f"ip -6 route del default; ip -6 route add {route}")
    start(client, "set")
    client.sh(FULL["halves"][0] + "; pref64 refresh")
    assert attempt(client, V) == "works"


def test_under_an_ipsec_policy_it_carries_only_that_tunnels_packets(net, far_end, client):
    """As strongSwan does, which gives the link the address that it got from its server."""
    start(client, "set")
    assert leaks(net, datagram(client)) == 1
    client.sh(f"""ip addr add fd08::2 dev eth0 nodad preferred_lft 0
                  ip route add ::/0 via {ROUTER} src fd08::2 table 220; ip -6 rule add lookup 220
                  ip xfrm policy add src fd08::2 dst ::/0 dir out \\
                      tmpl src 192.0.0.6 dst {V} proto esp mode tunnel
                  pref64 refresh""")
    assert attempt(client, V) == "works" and leaks(net, datagram(client)) == 0


def start_with_dns(net, router, origin, script):
    """The resolver is beyond the router, so the tunnel takes the route to it."""
    client = net.client
    net.router.ip(f"addr add {FAR_DNS} dev lo")
    server = ScriptedDns(net, script, FAR_DNS)
    router.answer = rdnss(FAR_DNS) * (origin == "advertised")
    if origin == "resolv.conf":
        client.resolver(FAR_DNS)
    client.configure(f"server = {FAR_DNS}" * (origin == "server"))
    client.pref64("enable", "--sockets=clat")
    client.watch()
    return server


@pytest.mark.parametrize("origin", ["advertised", "resolv.conf", "server"])
def test_discovery_goes_on_through_the_link(net, tunnel, router, client, origin):
    client.sh(FULL["a mark"][0])
    server = start_with_dns(net, router, origin, lambda query: good(query, 1))
    wait_for(lambda: attempt(client, V, options=MARK) == "works", 40)
    net.start_nat64(OTHER, 1)
    net.router.ip(f"route replace prohibit {PREFIX}")
    server.script = lambda query: good(query, 1, [OTHER])
    wait_for(lambda: attempt(client, V, options=MARK) == "works", 40)


@pytest.mark.parametrize("change", ["a kill switch", "the VPN's resolver", "a stub that says no"])
def test_a_tunnel_keeps_its_prefix_whatever_becomes_of_dns(net, tunnel, router, client, change):
    def no(query):
        return reply(query, negative_ttl=5)
    if change == "a stub that says no":
        server = ScriptedDns(net, lambda query: good(query, 1), "::1", client)
        client.resolver("::1")
        start_with_dns(net, router, "stub", no)
    else:
        server = start_with_dns(net, router, "resolv.conf", lambda query: good(query, 1))
    wait_for(lambda: works(client))
    client.sh(FULL["halves"][0])
    if change == "a kill switch":
        client.sh("ip6tables-nft -A OUTPUT ! -o tun0 -p udp -j DROP")
    elif change == "the VPN's resolver":
        server = ScriptedDns(net, no)
        client.resolver(SCRIPTED)
    else:
        server.script = no
    time.sleep(18)  # The TTL, and the 15 seconds by which a prefix outlasts that.
    assert attempt(client, V) == "works"
    if change != "a kill switch":
        client.ip("link del tun0")
        wait_for(lambda: client.status()["own_clat"]["reason"] == "there is no prefix")


def test_a_tunnel_that_gives_a_prefix_of_its_own_keeps_its_server(net, tunnel, router, client):
    router.answer = pref64(PREFIX)
    client.switch_on("sources = set ra", sockets="clat")
    client.sh(f"""{TO_SERVER}; {ALL_OF_IPV6}
                  pref64 set --interface tun0 --lifetime 600 {OTHER}""")
    assert attempt(client, V) == "works"
    assert sightings(client, "tun0", datagram(client, WEB)) == 1
