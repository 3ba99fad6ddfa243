"""Whose resolver is asked: a router's, a network manager's or that of resolv.conf."""

import pytest
from advertiser import Advertiser, rdnss
from host import SERVERS, wait_for
from network import DNS64, PLAIN, PREFIX, ROUTER, SCRIPTED, UNBOUND_DNS64, UNBOUND_PLAIN, S, V
from scripted_dns import ScriptedDns, good

OTHER = "2001:db8:65::/96"


@pytest.mark.parametrize("address", [SCRIPTED, "fe80::1"])
def test_the_routers_resolver_is_asked_before_resolv_conf(net, bind, client, router, address):
    ScriptedDns(net, lambda query: good(query, prefixes=[OTHER]), address, interface="lan1")
    router.answer = rdnss(address)
    client.resolver(DNS64)
    client.pref64("refresh")
    assert client.offers() == [(OTHER, "eth0")]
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
    assert client.offers() == [(PREFIX, "eth0")]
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
    wait_for(lambda: client.offers() == [(PREFIX, "eth0")])


def test_another_links_resolver_does_not_hide_the_prefix_that_works(net, client):
    net.attach("eth1", 2)
    Advertiser(net, "lan2", rdnss("2001:db8:2::1"))
    ScriptedDns(net, lambda query: good(query, prefixes=[OTHER]), "2001:db8:2::1")
    ScriptedDns(net, good, "::1", host=client)
    client.resolver("::1")
    client.pref64("refresh")
    assert client.offers() == [(PREFIX, "eth0")]
    client.configure("server = ::1")
    client.pref64("refresh")
    client.ip("link del eth0", "route add default via 2001:db8:2::1")
    client.configure(f"server = {SCRIPTED}")
    client.pref64("refresh", status=1)
    assert client.offers() == []


@pytest.mark.parametrize("place", ["resolv.conf", "both", "link", "global"])
def test_a_dns64_beside_the_routers_plain_resolver_is_found(bind, client, router, place):
    router.answer = rdnss(PLAIN)
    client.write("/etc/systemd/resolved.conf.d/lab.conf",
                 f"[Resolve]\nDNS={PLAIN} {DNS64}\n" * (place == "global"))
    if place != "resolv.conf":
        start_resolved(client)
    client.resolver(PLAIN, *[DNS64] * (place in ("resolv.conf", "both")))
    if place in ("both", "link"):
        client.run("resolvectl", "dns", "eth0", PLAIN, DNS64)
    client.pref64("refresh")
    assert client.prefixes() == [PREFIX]


def test_one_servers_no_does_not_end_the_prefix_of_another_that_is_silent(net, bind, client):
    server = ScriptedDns(net, good)
    client.resolver(PLAIN, SCRIPTED)
    client.pref64("refresh")
    assert [kind for _, kind, _ in net.questions()].count("AAAA") == len(server.discoveries()) == 1
    client.pref64("refresh", "--force")
    assert "AAAA" not in [kind for _, kind, _ in net.questions()]
    server.script = lambda query: None
    client.pref64("refresh", "--force", status=1)
    assert client.prefixes() == [PREFIX]
    client.sh("rm /run/pref64/state; pref64 refresh")
    assert client.prefixes() == [] and client.status()["next_refresh_in"] <= 60


def test_a_link_local_resolver_counts_once_its_interface_appears(net, client):
    client.resolver("fe80::1%usb0")
    watch = client.watch()
    wait_for(lambda: "no answer" in watch.log.read_text())
    net.attach("usb0", 2)
    ScriptedDns(net, good, "fe80::1", interface="lan2")
    client.ip("route replace default via 2001:db8:2::1")
    client.wait_for_prefixes(PREFIX)


def test_resolveds_server_is_asked_at_its_port(net, bind, client):
    net.start_unbound(UNBOUND_DNS64, f'module-config: "dns64 iterator"\n'
                                     f'dns64-prefix: {PREFIX}', port=5353)
    start_resolved(client)
    client.run("resolvectl", "dns", "eth0", f"[{UNBOUND_DNS64}]:5353")
    client.pref64("refresh")
    assert client.prefixes() == [PREFIX]


@pytest.mark.parametrize("settings", ["check-server = www.test", ""])
def test_under_dns_over_tls_only_the_discovery_name_goes_out_in_clear_text(net, bind, client,
                                                                           settings):
    start_resolved(client)
    client.sh(f"resolvectl dnsovertls eth0 yes; resolvectl dns eth0 {DNS64}")
    client.switch_on(settings)
    assert client.prefixes() == [PREFIX]
    assert {name for name, _, _ in net.questions()} == {"ipv4only.arpa"}
