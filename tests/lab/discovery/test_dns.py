"""RFC 7050 section 3, and the timer's schedule."""

import configparser
import time

import dns.flags
import dns.rcode
import pytest
from host import wait_for
from network import DNS64, PLAIN, PREFIX, SCRIPTED, UNBOUND_DNS64, UNBOUND_PLAIN, S, V
from scripted_dns import ScriptedDns, good, reply

LENGTHS = ["2001:db8::/32", "2001:db8:100::/40", "2001:db8:122::/48", "2001:db8:122:300::/56",
           "2001:db8:122:344::/64", "2001:db8:c000:aa::/96", "64:ff9b::/96"]


def start_the_timers_service(client):
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read_string(client.read("/usr/lib/systemd/system/pref64.service"))
    return client.start(*unit["Service"]["ExecStart"].split())


def test_bind_gives_every_length_of_prefix(net, client):
    net.start_bind(LENGTHS)
    client.resolver(DNS64)
    client.pref64("refresh")
    assert sorted(client.prefixes()) == sorted(LENGTHS)


def test_unbound_is_a_dns64_and_a_plain_resolver(net, bind, client):
    net.start_unbound(UNBOUND_DNS64, f'module-config: "dns64 iterator"\ndns64-prefix: {PREFIX}')
    net.start_unbound(UNBOUND_PLAIN, 'module-config: "iterator"')
    client.resolver(UNBOUND_PLAIN)
    client.switch_on(f"server = {UNBOUND_DNS64}")
    entry, = client.status()["prefixes"]
    assert (entry["prefix"], entry["source"], entry["validated"]) == (PREFIX, "dns", None)
    assert 250 < entry["expires_in"] <= 315
    assert client.addresses("chain.test") == [S, V]


def test_prefixes_keep_their_order_and_the_query_has_cd_clear(net, client):
    order = ["2001:db8:9::/96", "64:ff9b::/96", "2001:db8:2::/96"]
    server = ScriptedDns(net, lambda query: good(query, prefixes=order))
    client.resolver(SCRIPTED, extra="search first.test\noptions ndots:5 no-aaaa trust-ad\n")
    client.pref64("refresh")
    assert client.prefixes() == order
    assert server.queries[0][1].flags == dns.flags.RD and len(server.discoveries()) == 1


def test_a_truncated_answer_is_fetched_over_tcp(net, client):
    prefixes = [f"2001:db8:{number}::/96" for number in range(10, 30)]
    net.start_bind(prefixes)
    client.resolver(DNS64)
    client.pref64("refresh")
    assert sorted(client.prefixes()) == prefixes
    assert ("ipv4only.arpa", "AAAA", "tcp") in net.questions()


def test_a_tcp_server_that_says_nothing_is_no_answer(net, client):
    def truncated(query):
        message = reply(query)
        message.flags |= dns.flags.TC
        return message
    ScriptedDns(net, truncated)
    with net.router.socket(10) as listener:
        listener.bind((SCRIPTED, 53))
        listener.listen()
        client.resolver(SCRIPTED)
        assert "no answer" in client.pref64("refresh", status=1).stderr


def test_another_discovery_name_uses_its_own_a_records(net, bind, client):
    client.configure(f"server = {DNS64}", "discovery-name = probe.test")
    client.pref64("refresh")
    assert client.prefixes() == [PREFIX]
    assert "ipv4only.arpa" not in [name for name, _, _ in net.questions()]


@pytest.mark.parametrize("setting", ["enabled = no", "sources = set", "prefix = 64:ff9b::/96"])
def test_these_settings_stop_discovery(net, client, setting):
    server = ScriptedDns(net, good)
    client.resolver(SCRIPTED)
    client.pref64("refresh")
    client.configure(setting)
    client.pref64("refresh", "--force")
    assert len(server.discoveries()) == 1
    assert PREFIX not in client.prefixes()


@pytest.mark.parametrize("name", ["silence", "SERVFAIL", "garbage", "cut", "portal"])
def test_no_answer_keeps_the_prefix(net, client, name):
    server = ScriptedDns(net, good)
    client.resolver(SCRIPTED)
    client.pref64("refresh")
    server.script = {"silence": lambda query: None,
                     "SERVFAIL": lambda query: reply(query, rcode=dns.rcode.SERVFAIL),
                     "garbage": lambda query: query.to_wire()[:2] + b"\x81\x80" + b"\xff" * 40,
                     "cut": lambda query: good(query).to_wire()[:-3],
                     "portal": lambda query: reply(query, "2001:db8::1")}[name]
    assert SCRIPTED in client.pref64("refresh", "--force", status=1).stderr
    assert client.prefixes() == [PREFIX]


def test_a_definite_no_withdraws_the_prefix_and_is_believed_for_its_ttl(net, client):
    server = ScriptedDns(net, good)
    client.resolver(SCRIPTED)
    assert PREFIX in client.pref64("refresh").stdout
    assert client.pref64("refresh").stdout == ""
    server.script = lambda query: reply(query, negative_ttl=900)
    client.pref64("refresh", "--force")
    client.pref64("refresh")
    assert len(server.discoveries()) == 2
    assert client.prefixes() == []
    assert 850 < client.status()["next_refresh_in"] <= 900
    assert "no NAT64" in client.pref64("status", status=1).stdout


def test_the_helper_never_learns_from_our_own_synthesis(bind, client):
    client.resolver(DNS64)
    client.switch_on("# defaults")
    client.resolver(PLAIN)
    assert client.addresses("ipv4only.arpa")[0].startswith("2001:db8:64::")
    client.pref64("run", "pref64", "refresh", "--force")
    assert client.prefixes() == []


def test_the_next_server_is_asked_when_one_does_not_answer(bind, client):
    client.resolver(SCRIPTED, DNS64)
    client.pref64("refresh")
    assert client.prefixes() == [PREFIX]


def test_the_service_finds_dns_that_comes_up_late(net, client):
    up = time.monotonic() + 10
    server = ScriptedDns(net, lambda query: good(query) if time.monotonic() > up else None)
    client.resolver(SCRIPTED)
    service = start_the_timers_service(client)
    assert service.wait(60) == 0
    assert client.prefixes() == [PREFIX]
    assert len(server.discoveries()) <= 8
    assert service.log.read_text().count("no answer") == 1


def test_a_ttl_counted_down_to_zero_gives_no_gap_and_no_burst(net, client):
    server = ScriptedDns(net, lambda query: good(query, 10 if len(server.queries) == 1 else 0))
    client.resolver(SCRIPTED)
    client.pref64("enable")
    service = start_the_timers_service(client)
    wait_for(client.prefixes)
    assert client.gaps(27) == 0
    times = server.discoveries()
    assert len(times) >= 4 and min(b - a for a, b in zip(times, times[1:])) > 4.9
    assert len(service.log.read_text().splitlines()) == 2  # The prefix, and the CLAT.
