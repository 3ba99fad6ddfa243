"""A prefix follows its link, its subnet and its route."""

import time

import pytest
from advertiser import Advertiser, pref64, rdnss
from host import wait_for
from network import DNS64, PLAIN, PREFIX, ROUTER, SCRIPTED
from scripted_dns import ScriptedDns, good, reply

OTHER = "2001:db8:65::/96"


@pytest.mark.parametrize("source", ["ra", "dns"])
@pytest.mark.parametrize("way", ["carrier", "addresses"])
def test_a_move_to_another_network_brings_its_prefix(net, client, router, source, way):
    def serve(prefix):
        router.answer = pref64(prefix) if source == "ra" else b""
        server.script = lambda query: good(query, 86400, [prefix])
    server = ScriptedDns(net, good)
    client.resolver(SCRIPTED)
    serve(PREFIX)
    client.watch()
    client.wait_for_prefixes(PREFIX)
    serve(OTHER)
    if way == "carrier":
        net.router.sh("echo 1 >/proc/sys/net/ipv6/conf/lan1/keep_addr_on_down")
        net.router.ip("link set lan1 down")
        client.wait_for_prefixes()
        net.router.ip("link set lan1 up", "addr add fe80::1/64 dev lan1")
    else:
        net.router.ip("addr add 2001:db8:7::1/64 dev lan1")
        client.ip("addr add 2001:db8:7::2/64 dev eth0", "addr del 2001:db8:1::2/64 dev eth0",
                  "route replace default via fe80::1 dev eth0")
    wait_for(lambda: [(entry["prefix"], entry["source"])
                      for entry in client.status()["prefixes"]] == [(OTHER, source)])


def test_a_prefix_is_offered_only_if_its_traffic_leaves_by_its_own_interface(net, client, router):
    net.attach("eth1", 2)
    second = Advertiser(net, "lan2", pref64(OTHER))
    router.answer = pref64(PREFIX)
    client.watch()
    wait_for(lambda: "would not leave by its own" in client.pref64("status", status=None).stdout)
    wait_for(lambda: client.offers() == [(PREFIX, "eth0")])
    client.ip(f"route add {OTHER} via 2001:db8:2::1")
    wait_for(lambda: client.offers() == [(PREFIX, "eth0"), (OTHER, "eth1")])
    client.ip("route replace default via 2001:db8:2::1")
    wait_for(lambda: client.offers() == [(OTHER, "eth1")])
    second.close()
    client.ip("link del eth1", f"route add default via {ROUTER}")
    wait_for(lambda: client.offers() == [(PREFIX, "eth0")])


def test_the_timer_alone_notices_that_the_link_has_been_away(client):
    client.configure("sources = set")
    client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)
    client.ip("link set eth0 down", "link set eth0 up")
    client.pref64("refresh")
    assert client.prefixes() == []


def test_time_asleep_makes_discovery_due(net, client, router):
    server = ScriptedDns(net, lambda query: good(query, 86400))
    client.resolver(SCRIPTED)
    router.answer = b""
    client.pref64("refresh")
    client.run("unshare", "-fT", "--boottime", "60", "pref64", "refresh")
    assert (len(server.discoveries()), router.solicitations) == (2, 2)


def test_harmless_news_leaves_no_gap(net, bind, client, router):
    client.ip("addr add fd00::2/64 dev eth0")
    client.resolver(DNS64)
    watch = client.watch()
    client.wait_for_prefixes(PREFIX)
    router.answer = rdnss(PLAIN)
    router.send(router.answer)
    wait_for(lambda: client.pref64("status").stdout.count("DNS64") == 2)
    router.answer = pref64(PREFIX)
    router.send(router.answer)
    client.ip("addr del fd00::2/64 dev eth0")
    time.sleep(6)
    assert "No longer" not in watch.log.read_text() and client.prefixes() == [PREFIX]


def test_a_deprecated_subnet_counts_as_left(bind, client, router):
    router.answer = pref64(PREFIX)
    client.watch()
    client.wait_for_prefixes(PREFIX)
    router.answer = pref64(OTHER)
    client.ip("addr add 2001:db8:7::2/64 dev eth0",
              "addr change 2001:db8:1::2/64 dev eth0 preferred_lft 0")
    client.wait_for_prefixes(OTHER)


def test_the_timer_alone_renews_an_advertised_prefix_and_rereads_its_settings(bind, client, router):
    router.answer = pref64(PREFIX, 16)
    client.pref64("enable")
    service = client.start("pref64", "refresh", "--linger", "70")
    client.wait_for_prefixes(PREFIX)
    client.configure("enabeld = no")
    assert client.gaps(18) == 0
    assert service.log.read_text().count("unknown key") == 1
    client.configure("enabled = no")
    assert service.wait(20) == 0 and client.prefixes() == []


@pytest.mark.parametrize("shape", ["two next hops", "server behind a second link"])
def test_routes_of_any_shape_count(net, client, shape):
    net.attach("eth1", 2)
    if shape == "two next hops":
        client.ip(f"route replace default nexthop via {ROUTER} nexthop via 2001:db8:2::1")
    else:
        client.ip("route add 2001:db8:53::/64 via 2001:db8:2::1")
    for number in range(1, 9):
        address = f"2001:db8:53::{number}"
        net.router.ip(f"addr add {address} dev lo nodad")
        ScriptedDns(net, good, address)
        if shape == "two next hops":
            client.resolver(address)
        client.configure("sources = dns", f"server = {address}" * (shape != "two next hops"))
        client.sh("rm -f /run/pref64/state; pref64 refresh")
        assert client.prefixes() == [PREFIX], address


def test_dns_is_asked_again_when_a_tunnel_for_all_of_ipv6_goes(net, client, router):
    """While it is up the resolver denies the prefix, and that answer would last for an hour."""
    net.attach("tun0", 2)
    server = ScriptedDns(net, lambda query: reply(query, negative_ttl=3600))
    client.resolver(SCRIPTED)
    client.ip("route add ::/1 via 2001:db8:2::1", "route add 8000::/1 via 2001:db8:2::1")
    client.watch()
    wait_for(lambda: "no DNS64" in client.pref64("status", status=1).stdout)
    time.sleep(3)  # For the link-local addresses, whose coming is a change too.
    server.script = good
    client.ip("route del ::/1", "route del 8000::/1")
    client.wait_for_prefixes(PREFIX)
