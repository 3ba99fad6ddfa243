"""Several servers and sources, of which some have a dead NAT64."""

import re

import clients
import pytest
from advertiser import pref64, rdnss
from host import SOURCE, wait_for
from network import DNS64, PAGE, PLAIN, PREFIX, SCRIPTED, WEB, WEB6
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
    assert "is working" in client.pref64("doctor").stdout
