"""Discovery on networks and hosts of less usual shapes."""

import time

import pytest
from advertiser import NO_DEFAULT_ROUTER, pref64, rdnss
from host import wait_for
from network import DNS64, PLAIN, PREFIX, ROUTER, SCRIPTED, UNBOUND_DNS64
from scripted_dns import ScriptedDns, good
from test_adverts import process_status
from test_changes import start_resolved

ONLY_ROOT = ["unshare", "--map-root-user"]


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


@pytest.mark.parametrize("watched", [False, True])
def test_force_solicits_a_router_that_has_been_heard(bind, client, router, watched):
    router.answer = b""
    client.watch() if watched else client.pref64("refresh")
    wait_for(lambda: "no DNS64" in client.pref64("status", status=1).stdout)
    router.answer = pref64(PREFIX)
    client.pref64("refresh", "--force")
    assert (client.prefixes(), router.solicitations) == ([PREFIX], 2)


def test_a_link_that_was_heard_before_it_could_ask_is_solicited_once(client, router):
    client.ip("addr flush dev eth0 scope link")
    client.watch()
    router.send(pref64("2001:db8:65::/96"))
    client.wait_for_prefixes("2001:db8:65::/96")
    router.answer = pref64(PREFIX)
    client.ip("addr add fe80::2/64 dev eth0")
    client.wait_for_prefixes("2001:db8:65::/96", PREFIX)
    assert router.solicitations == 1


def test_soliciting_goes_on_past_a_router_that_is_no_default_router(bind, client, router):
    def respond(packet, peer):
        if packet[0] == 133:
            solicitations.append(packet)
            router.send(header=NO_DEFAULT_ROUTER)
            time.sleep(0.3)
            router.send(pref64(PREFIX))
    solicitations, router.respond = [], respond
    client.pref64("refresh")
    assert client.prefixes() == [PREFIX]
    own = client.run("ip", "-brief", "link", "show", "eth0").stdout.split()[2]
    option = bytes.fromhex("0101" + own.replace(":", ""))
    assert [packet[8:] for packet in solicitations] == [option]


@pytest.mark.parametrize("wrapper, complaint", [
    (["setpriv", "--bounding-set=-net_raw"], "going on without Router Advertisements"),
    (["strace", "-o/dev/null", "-einject=inotify_init1:error=EMFILE"], "looking every 10 seconds"),
    (ONLY_ROOT, "runs as root"),
    (["setpriv", "--bounding-set=-chown"], "runs as root"),
    (["setpriv", "--bounding-set=-setuid"], "runs as root"),
])
def test_watch_does_without_what_it_is_denied(bind, client, wrapper, complaint):
    watch = client.start(*wrapper, "pref64", "watch")
    wait_for(lambda: "no DNS64" in watch.log.read_text())
    client.resolver(DNS64)
    client.wait_for_prefixes(PREFIX)
    assert complaint in watch.log.read_text()


def test_without_its_user_the_helper_is_still_not_root(client):
    status = process_status(client.watch())
    assert "0" not in (status["Uid"] + " " + status["Gid"] + " " + status["Groups"]).split()
    client.run("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
               "touch", "/run/pref64/cache", status=1)


@pytest.fixture
def crowded(client):
    client.sh("echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6")
    client.crowd()


def test_set_succeeds_while_links_keep_appearing(client, crowded):
    client.start("sh", "-c", "seq 3000 | sed 's/.*/link add c& type veth peer name d&/' | ip -b -")
    for _ in range(20):
        client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)
        assert client.prefixes() == [PREFIX]


def test_watch_follows_a_busy_host_to_the_end(bind, client, crowded, router):
    watch = client.watch()
    router.send(pref64(PREFIX))
    client.wait_for_prefixes(PREFIX)
    client.sh("for n in $(seq 100); do ip route add 2001:db8:f:$n::/64 dev eth0; sleep .02; done;"
              "ip -6 route del default")
    wait_for(lambda: client.status()["prefixes"][0]["reachable"] is False)
    assert watch.poll() is None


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
