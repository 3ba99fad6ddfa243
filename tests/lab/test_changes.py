"""Interfaces, moves, and whose resolver is asked."""

import re
import time

import pytest
from advertiser import Advertiser, pref64, rdnss
from host import SERVERS, wait_for
from network import DNS64, PLAIN, PREFIX, ROUTER, SCRIPTED, UNBOUND_PLAIN, S, V
from scripted_dns import ScriptedDns, good

OTHER = "2001:db8:65::/96"


def offers(client):
    return [(entry["prefix"], entry["interface"]) for entry in client.status()["prefixes"]]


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
    wait_for(lambda: offers(client) == [(PREFIX, "eth0")])
    client.ip(f"route add {OTHER} via 2001:db8:2::1")
    wait_for(lambda: offers(client) == [(PREFIX, "eth0"), (OTHER, "eth1")])
    client.ip("route replace default via 2001:db8:2::1")
    wait_for(lambda: offers(client) == [(OTHER, "eth1")])
    second.close()
    client.ip("link del eth1", f"route add default via {ROUTER}")
    wait_for(lambda: offers(client) == [(PREFIX, "eth0")])


def test_the_timer_alone_notices_that_the_link_has_been_away(client):
    client.configure("sources = set")
    client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)
    client.ip("link set eth0 down", "link set eth0 up")
    client.pref64("refresh")
    assert client.prefixes() == []


def test_watch_follows_resolv_conf_through_a_link_and_the_configuration(bind, client):
    client.write("/run/resolver/resolv.conf", f"nameserver {PLAIN}\n")
    client.sh("ln -sf /run/resolver/resolv.conf /etc/resolv.conf")
    watch = client.watch()
    wait_for(lambda: "no DNS64" in watch.log.read_text())
    client.write("/run/resolver/resolv.conf", f"nameserver {DNS64}\n")
    client.wait_for_prefixes(PREFIX)
    client.configure(f"prefix = {OTHER}")
    client.wait_for_prefixes(OTHER)
    client.sh("echo nonsense >/etc/pref64.conf")
    wait_for(lambda: "/etc/pref64.conf:1:" in watch.log.read_text())
    client.sh("rm /run/pref64/cache")
    client.wait_for_prefixes(OTHER)
    client.sh("rm /etc/pref64.conf")
    client.wait_for_prefixes(PREFIX)


def test_time_asleep_makes_discovery_due(net, client, router):
    server = ScriptedDns(net, lambda query: good(query, 86400))
    client.resolver(SCRIPTED)
    router.answer = b""
    client.pref64("refresh")
    client.run("unshare", "-fT", "--boottime", "60", "pref64", "refresh")
    assert (len(server.discoveries()), router.solicitations) == (2, 2)


def test_watch_and_the_timer_together_do_not_ask_twice(net, client):
    def slowly(query):
        time.sleep(0.3)
        return good(query, 0)
    server = ScriptedDns(net, slowly)
    client.resolver(SCRIPTED)
    client.watch()
    client.start("pref64", "refresh", "--linger", "70")
    client.pref64("refresh")
    wait_for(lambda: len(server.discoveries()) >= 3)
    times = server.discoveries()
    assert min(b - a for a, b in zip(times, times[1:])) > 5


def test_a_helper_takes_over_the_query_of_one_that_is_killed(net, client):
    server = ScriptedDns(net, lambda query: None)
    client.resolver(SCRIPTED)
    first = client.start("pref64", "refresh")
    wait_for(server.discoveries)
    second = client.start("pref64", "refresh")
    lock = client.path("/run/pref64/lock").stat().st_ino
    wait_for(lambda: any("->" in line and re.search(rf":{lock} \d{{9}}", line)
                         for line in client.run("cat", "/proc/locks").stdout.splitlines()))
    server.script = good
    first.kill()
    assert second.wait(30) == 0 and len(offers(client)) == 1


@pytest.mark.parametrize("address", [SCRIPTED, "fe80::1"])
def test_the_routers_resolver_is_asked_before_resolv_conf(net, bind, client, router, address):
    ScriptedDns(net, lambda query: good(query, prefixes=[OTHER]), address, interface="lan1")
    router.answer = rdnss(address)
    client.resolver(DNS64)
    client.pref64("refresh")
    assert offers(client) == [(OTHER, "eth0")]
    assert net.questions() == []


def test_resolv_conf_is_asked_when_the_routers_resolver_has_no_dns64(bind, client, router):
    router.answer = rdnss(PLAIN)
    client.resolver(DNS64)
    client.pref64("refresh")
    assert client.prefixes() == [PREFIX]


def start_resolved(client):
    client.start_bus()
    client.write("/etc/systemd/resolved.conf", "[Resolve]\nLLMNR=no\nMulticastDNS=no\n")
    client.resolver("127.0.0.53")
    client.sh("mkdir -p /run/systemd")
    client.start(SERVERS / "usr/lib/systemd/systemd-resolved")
    wait_for(lambda: client.run("resolvectl", "dns", status=None).returncode == 0)


def test_systemd_resolved_names_the_links_resolver(net, bind, client):
    start_resolved(client)
    ScriptedDns(net, lambda query: good(query, prefixes=[OTHER]))
    client.resolver(PLAIN)
    client.run("resolvectl", "dns", "eth0", DNS64)
    client.pref64("refresh")
    assert offers(client) == [(PREFIX, "eth0")]
    client.watch()
    client.run("resolvectl", "dns", "eth0", SCRIPTED)
    client.wait_for_prefixes(OTHER)


def test_names_are_synthesized_over_resolve_and_mdns(bind, client):
    start_resolved(client)
    client.run("resolvectl", "dns", "eth0", PLAIN)
    client.resolver(UNBOUND_PLAIN)  # Nothing listens there, so only `resolve` can answer.
    client.write("/etc/nsswitch.conf", "passwd: files\nhosts: files mdns4_minimal "
                                       "[NOTFOUND=return] resolve [!UNAVAIL=return] dns\n")
    client.switch_on()
    assert client.addresses("alias.test") == [S, V]
    assert client.run("getent", "hosts", "v4.test").stdout.split()[:2] == [S, "v4.test"]
    assert client.run("getent", "hosts", S).stdout.split() == [S, "v4.test"]
    assert client.addresses("missing.test") == "EAI_NONAME"


def test_network_manager_names_the_links_resolver(bind, client):
    client.watch()
    client.start_network_manager(f"""[ipv4]\nmethod=disabled
        [ipv6]\nmethod=manual\naddress1=2001:db8:1::2/64,{ROUTER}\ndns={DNS64}\n""")
    wait_for(lambda: offers(client) == [(PREFIX, "eth0")])


def test_set_takes_replaces_and_withdraws_prefixes(client):
    def put(lifetime, *prefixes, interface="eth0", **options):
        return client.pref64("set", "--interface", interface, "--lifetime", lifetime, *prefixes,
                             **options)
    put(600, OTHER, PREFIX)
    assert offers(client) == [(OTHER, "eth0"), (PREFIX, "eth0")]
    assert client.status()["prefixes"][0]["source"] == "set"
    put(0, OTHER)
    assert client.prefixes() == [PREFIX]
    put(2, OTHER)
    assert PREFIX not in client.prefixes()
    client.wait_for_prefixes()
    assert "not an interface" in put(9, PREFIX, interface="eth9", status=2).stderr
    assert "multicast" in put(9, PREFIX, "ff00::/96", status=2).stderr
    assert "not a number" in put("-1", PREFIX, status=2).stderr
    client.ip("link set eth0 down")
    assert "is down" in put(9, PREFIX, status=1).stderr
    assert client.prefixes() == []


def test_an_odd_interface_name_stays_text(net, client):
    name = 'e"\\\x1b\udcff'
    client.ip("link set eth0 down")
    client.run("ip", "link", "set", "eth0", "name", name, "up")
    wait_for(lambda: "LOWER_UP" in client.run("ip", "link", "show", name).stdout)
    said = client.pref64("set", "--interface", name, "--lifetime", 60, PREFIX).stdout
    assert "\x1b" not in said + client.pref64("status").stdout
    assert offers(client) == [(PREFIX, 'e"\\\\x1b\\xff')]


def test_another_links_resolver_does_not_hide_the_prefix_that_works(net, client):
    net.attach("eth1", 2)
    Advertiser(net, "lan2", rdnss("2001:db8:2::1"))
    ScriptedDns(net, lambda query: good(query, prefixes=[OTHER]), "2001:db8:2::1")
    ScriptedDns(net, good, "::1", host=client)
    client.resolver("::1")
    client.pref64("refresh")
    assert offers(client) == [(PREFIX, "eth0")]
    client.configure("server = ::1")
    client.pref64("refresh")
    client.ip("link del eth0", "route add default via 2001:db8:2::1")
    client.configure(f"server = {SCRIPTED}")
    client.pref64("refresh", status=1)
    assert offers(client) == []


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
