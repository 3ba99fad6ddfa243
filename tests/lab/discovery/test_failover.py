"""Several servers and sources, of which some have a dead NAT64."""

import re
import socket

import clients
import libc
import pytest
from advertiser import pref64, rdnss
from host import SOURCE, wait_for
from network import DNS64, PAGE, PLAIN, PREFIX, ROUTER, SCRIPTED, WEB, WEB6, S, V
from scripted_dns import ScriptedDns, good

DEAD = "2001:db8:dead::/96"
CHECKED = f"check-server = {WEB}"


def recipe_in(text):
    return re.search(r"^    echo 'server.*\n(    .*\n)*", text, re.M)[0]


def servers(client):
    return {entry["server"]: entry["answer"] for entry in client.status()["servers"]}


def test_the_readmes_recipe_gets_a_server_ipv4_and_keeps_it(net, bind, client):
    def both_work():
        return all(client.sh(f"timeout 3 {command}", status=None).stdout == PAGE
                   for command in ("curl -s http://www.test/", "./fetch-static www.test"))
    prefixes = {letter: f"2001:db8:{letter}:64::/96" for letter in "bc"}
    net.router.ip(*(f"addr add 2001:db8:{letter}::64 dev lo" for letter in "abc"))
    silent = ScriptedDns(net, lambda query: None, "2001:db8:a::64")
    for number, (letter, prefix) in enumerate(prefixes.items()):
        net.start_nat64(prefix, number)
        net.start_unbound(f"2001:db8:{letter}::64",
                          f'module-config: "dns64 iterator"\ndns64-prefix: {prefix}')
    net.router.ip(f"route replace blackhole {prefixes['b']}")
    net.start_web()
    clients.build_go(client)
    client.write("/usr/local/bin/sudo", '#!/bin/sh\nexec "$@"\n', 0o755)
    client.pref64("enable")
    client.watch()
    wait_for(lambda: "no DNS64" in client.pref64("status", status=1).stdout)
    recipe = recipe_in((SOURCE / "README.md").read_text())
    assert recipe_in(client.pref64("doctor", status=1).stdout) == recipe and not both_work()

    client.sh(recipe)
    wait_for(both_work)
    assert client.prefixes() == [prefixes["c"], prefixes["b"]]
    assert list(servers(client).values()) == ["none", "prefixes", "prefixes"]
    assert client.addresses("10.1.2.3") == ["10.1.2.3"]

    net.router.ip(f"route replace blackhole {prefixes['c']}",
                  f"route replace {prefixes['b']} dev nat0")
    assert not both_work()
    wait_for(both_work, 120)
    assert client.prefixes()[0] == prefixes["b"] and len(silent.queries) <= 8


def test_the_next_servers_prefix_is_used_and_status_shows_both(net, bind, client):
    net.start_nat64()
    ScriptedDns(net, lambda query: good(query, prefixes=[DEAD]))
    client.switch_on(f"server = {SCRIPTED} {DNS64} 2001:db8:1::77", CHECKED)
    status = client.status()
    working, dead = (entry["check"] for entry in status["prefixes"])
    assert client.addresses(WEB)[0] == WEB6
    assert working["works"] and 0 < working["round_trip_ms"] and working["age"] < 60
    assert (dead["server"], dead["works"], dead["round_trip_ms"]) == (WEB, False, None)
    assert [(entry["answer"], entry["prefixes"], entry["standby"]) for entry in status["servers"]
            ] == [("prefixes", [DEAD], True), ("prefixes", [PREFIX], False), (None, [], True)]
    text = client.pref64("status").stdout
    for line in (rf"{WEB} answered in [\d.]+ ms, \w+ ago", rf"no reply from {WEB}, \w+ ago",
                 rf"{SCRIPTED} has DNS64, \w+ ago", "::77 has not been asked"):
        assert re.search(line, text)
    client.pref64("ping", "-c1", "--prefix", DEAD, WEB, status=1)
    assert WEB6 in client.pref64("ping", "-c1", "--prefix", PREFIX, WEB).stdout


@pytest.mark.parametrize("setting, stays_home", [
    ("", False), ("exclude = 172.16.0.0/12", False), ("exclude = private", True),
    ("exclude = 10.0.0.0/9 10.128.0.0/9 100.64.0.0/10 172.0.0.0/8 192.168.0.0/16", True)])
def test_doctor_warns_where_a_servers_nat64_gets_private_addresses(net, bind, client, setting,
                                                                   stays_home):
    net.router.ip("addr add 2001:db8:64::a01:203 dev lo")
    client.switch_on(f"server = {DNS64}", setting, sockets="clat")
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender, \
            net.router.socket(socket.AF_INET6, socket.SOCK_DGRAM) as operator:
        operator.bind(("::", 9))
        operator.settimeout(20)
        sender.sendto(b"private", ("10.1.2.3", 9))
        client.sh(f"echo -n last | socat - UDP6:[{ROUTER}]:9")
        assert operator.recv(9) == (b"last" if stays_home else b"private")
    assert ("exclude = private" in client.pref64("doctor", status=None).stdout) != stays_home


def lookups(*names):
    """The IPv6 addresses that getaddrinfo gives for them, and libresolv's reply for v4.test."""
    found = {address for name in names for family in (0, socket.AF_INET6)
             for address in libc.addresses(name, family) if ":" in address}
    reply = libc.res_call("res_query", "v4.test", 28)[2]
    return found, reply


@pytest.mark.parametrize("preload", [[], ["--no-preload"]], ids=["shim", "module alone"])
def test_no_lookup_gives_a_dead_prefix_though_the_resolver_still_does(net, client, preload):
    """The dead prefix also shares more bits with the host's address, so glibc would prefer it."""
    def dead_answer(query):
        return good(query, 5, [near])
    near = "2001:db8:1:dead::/96"
    net.start_nat64()
    net.start_web()
    net.start_bind([near])
    net.router.ip(f"route add blackhole {near}", "addr add 2001:db8:1::98/64 dev lan1")
    ScriptedDns(net, dead_answer)
    ScriptedDns(net, good, "2001:db8:1::98")
    client.resolver(DNS64)
    client.configure(f"server = {SCRIPTED} 2001:db8:1::98", CHECKED)
    client.pref64("enable", "--sockets=none", *preload)
    client.watch()
    # The dead prefix's own offer ends first, since its server is no longer asked.
    for offered in ([PREFIX, near], [PREFIX]):
        wait_for(lambda: client.prefixes() == offered, 60)
        found, reply = client.call(lookups, "v4.test", "dual.test", V)
        assert found == {S, ROUTER}
        assert (socket.inet_pton(socket.AF_INET6, S) in reply) == (not preload)
        assert (socket.inet_pton(socket.AF_INET6, near[:-3])[:12] in reply) == bool(preload)
        assert client.run("wget", "-qO-", "-T3", "-t1", "www.test").stdout == PAGE
        assert f"Left out: {near}" in client.pref64("status").stdout


def test_a_nat64_that_passes_only_ping_is_left_for_a_check_by_tcp(net, bind, client):
    other = "2001:db8:65::/96"
    net.start_nat64()
    net.start_nat64(other, 1)
    net.start_web()
    net.router.run("nft", f"""table ip6 lab {{ chain forward {{ type filter hook forward priority 0
                              ip6 daddr {other} meta l4proto tcp reject with tcp reset; }}; }}""")
    client.switch_on(f"prefix = {other} {PREFIX}", CHECKED)
    assert client.addresses(WEB) == ["2001:db8:65::c000:201", WEB6, WEB]
    client.switch_on(f"prefix = {other} {PREFIX}", f"{CHECKED}:80")
    assert client.addresses(WEB) == [WEB6, WEB]
    assert [(entry["status"], entry["check"]["port"], entry["check"]["works"])
            for entry in client.status()["prefixes"]] == [("working", 80, True),
                                                          ("left-out", 80, False)]
    assert f"no connection to {WEB}:80" in client.pref64("doctor").stdout


def test_a_udp_socket_keeps_its_public_address_while_a_dns64_rotates(net, client):
    def seen_from():
        sender.sendto(b"x", (V, 9))
        return listener.recvfrom(9)[1]
    prefixes = [PREFIX, "2001:db8:65::/96"]
    for number, prefix in enumerate(prefixes):
        net.start_nat64(prefix, number)
    ScriptedDns(net, lambda query: good(query, prefixes=prefixes))
    client.switch_on(f"server = {SCRIPTED}", sockets="clat")
    with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender, \
            net.server.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        listener.settimeout(20)
        listener.bind((V, 9))
        first = seen_from()
        prefixes.reverse()
        client.pref64("refresh", "--force")
        assert seen_from() == first and client.prefixes() == prefixes[::-1]


def test_a_stray_advertisement_stops_no_traffic(net, bind, client, router):
    net.start_nat64()
    client.switch_on(f"server = {DNS64}", CHECKED)
    client.write("/etc/pref64/hooks.d/log", '#!/bin/sh\necho "$PREF64_PREFIX" >>/run/log\n', 0o755)
    client.watch()
    router.send(pref64(DEAD))
    wait_for(lambda: [entry["reachable"] for entry in client.status()["prefixes"]] == [True, False])
    assert set(client.read("/run/log").split()) == {PREFIX}


def test_a_dead_advertised_prefix_gives_way_to_the_next_source(net, bind, client, router):
    net.start_nat64()
    router.answer = pref64(DEAD)
    client.switch_on(f"server = {DNS64}", CHECKED)
    assert client.prefixes() == [PREFIX, DEAD]


def test_the_hosts_resolver_serves_until_the_links_has_proved_itself(net, bind, client, router):
    net.start_nat64()
    ScriptedDns(net, lambda query: good(query, prefixes=[DEAD]))
    client.resolver(DNS64)
    client.switch_on(CHECKED)
    client.write("/etc/pref64/hooks.d/log", '#!/bin/sh\necho "$PREF64_PREFIX" >>/run/log\n', 0o755)
    client.watch()
    router.send(rdnss(SCRIPTED))
    wait_for(lambda: [entry["reachable"] for entry in client.status()["prefixes"]] == [True, False])
    assert set(client.read("/run/log").split()) == {PREFIX}


def test_a_new_prefix_is_checked_while_the_check_servers_name_cannot_be_found(net, bind, client):
    net.start_nat64()
    client.switch_on(f"prefix = {PREFIX}", "check-server = www.test")
    net.router.ip(f"addr del {PLAIN}/64 dev lan1")
    client.switch_on(f"prefix = {DEAD} {PREFIX}", "check-server = www.test")
    assert [entry["reachable"] for entry in client.status()["prefixes"]] == [True, False]


def test_a_silent_server_holds_up_neither_discovery_nor_the_check(net, bind, client):
    """Waiting for it would show as a second transmission."""
    net.start_nat64()
    silent = ScriptedDns(net, lambda query: None)
    client.switch_on(f"server = {SCRIPTED} {DNS64}", "check-server = www.test")
    assert [entry["reachable"] for entry in client.status()["prefixes"]] == [True]
    assert servers(client) == {SCRIPTED: "none", DNS64: "prefixes"} and len(silent.queries) == 1


@pytest.mark.parametrize("route", ["default from 2001:db8:1::/64", "2001:db8:64::c000:200/120"])
def test_a_prefix_that_is_routed_by_source_or_in_part_is_working(net, bind, client, route):
    net.start_nat64()
    client.ip("route del ::/0", f"route add {route} via 2001:db8:1::1")
    client.switch_on(f"server = {DNS64}", CHECKED)
    assert "State: working" in client.pref64("status").stdout
    assert "is working" in client.pref64("doctor", "--verbose").stdout
