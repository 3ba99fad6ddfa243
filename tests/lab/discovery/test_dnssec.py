"""DNSSEC validation (RFC 7050 section 3.1.2), against zones signed here, and the EDNS0 option."""

import dns.edns
import dns.rcode
import pytest
from host import wait_for
from network import APEX, DNS64, SCRIPTED, ZONE
from scripted_dns import ScriptedDns, good, reply

# The prefix, the name that its PTR record gives, and what `status` says.
CASES = {
    "good": ("2001:db8:a::/96", "nat64.signed.test", "validated by DNSSEC"),
    "bogus": ("2001:db8:b::/96", "forged.signed.test", "is bogus"),
    "unsigned": ("2001:db8:c::/96", "nat64.plain.test", "is not signed"),
    "untrusted": ("2001:db8:d::/96", "nat64.unsigned.test", "not under a trusted-domain"),
    "mismatch": ("2001:db8:e::/96", "nat64.signed.test", "no AAAA record for this prefix"),
    "no name": ("2001:db8:f::/96", "ipv4only.arpa", "no PTR record"),
    "well-known": ("64:ff9b::/96", None, "cannot be validated"),
}


@pytest.fixture
def settings(net):
    """Serves all the cases at once, and gives the settings that trust the signed zone."""
    folder = net.router.scratch
    (folder / "signed").write_text(APEX + "nat64 AAAA 2001:db8:a::c000:aa\n"
                                          "forged AAAA 2001:db8:0bad::c000:aa\n")
    key = net.router.run("dnssec-keygen", "-a13", "-fKSK", "signed.test").stdout.strip()
    net.router.sh("dnssec-signzone -zS -o signed.test -f signed.zone signed;"
                  "sed -i 's/2001:db8:bad::/2001:db8:b::/' signed.zone")
    zones = [("signed.test", "signed.zone")]
    zones += [net.pointer_zone(prefix, name) for prefix, name, _ in CASES.values() if name]
    net.start_bind([prefix for prefix, _, _ in CASES.values()], zones=zones,
                   zone=ZONE + "nat64.plain.test. AAAA 2001:db8:c::c000:aa\n"
                               "nat64.unsigned.test. AAAA 2001:db8:d::c000:aa\n")
    return [f"server = {DNS64}", "trusted-domain = signed.test plain.test",
            f"trust-anchor = {folder}/{key}.key"]


def test_try_reports_each_verdict_and_drops_nothing(client, settings):
    client.configure("validate = try", *settings)
    client.pref64("refresh")
    assert {entry["prefix"]: entry["validated"] for entry in client.status()["prefixes"]} == {
        prefix: case == "good" for case, (prefix, _, _) in CASES.items()}
    blocks = client.pref64("status").stdout.split("\n\n")
    for prefix, _, verdict in CASES.values():
        assert [block for block in blocks if prefix in block and verdict in block], prefix


def test_require_never_lets_an_unvalidated_prefix_into_the_cache(client, settings):
    client.configure("validate = require", *settings)
    trace = client.run("strace", "-fxx", "-s9999", "-ewrite", "pref64", "refresh").stderr
    caches = [line for line in trace.splitlines() if r'"\x50\x36\x34\x43' in line]
    counts = {cache.count(r"\x20\x01\x0d\xb8") + cache.count(r"\x64\xff\x9b") for cache in caches}
    assert counts == {0, 1}
    assert client.prefixes() == [CASES["good"][0]]


def test_turning_require_on_takes_effect_at_once(client, settings):
    client.configure(*settings)
    client.watch()
    wait_for(lambda: len(client.prefixes()) == len(CASES))
    client.configure("validate = require", *settings[:2], "trust-anchor = /etc/hosts")
    wait_for(lambda: "trust-anchor file cannot" in client.pref64("status", status=None).stdout)
    assert client.prefixes() == []


def with_option(query, data):
    message = reply(query, "2001:db8:100:7f7f:7f:7f00::")
    asked = [option.otype for option in query.options]
    message.use_edns(options=[dns.edns.GenericOption(code, data) for code in asked])
    return message


def test_the_edns0_option_gives_the_length_where_the_heuristic_cannot(net, client):
    server = ScriptedDns(net, lambda query: with_option(query, b"\x60\0"))
    client.resolver(SCRIPTED)
    client.pref64("refresh", status=1)
    assert server.queries[0][1].edns == -1
    client.configure("edns0-option = 65001")
    client.pref64("refresh", "--force")
    assert client.prefixes() == ["2001:db8:100::/48"]


@pytest.mark.parametrize("server", ["ignores it", "FORMERR", "nonsense"])
def test_without_the_option_the_heuristic_serves(net, client, server):
    def script(query):
        if server == "FORMERR" and query.edns == 0:
            return reply(query, rcode=dns.rcode.FORMERR)
        message = good(query, prefixes=["64:ff9b::/96"])
        if server == "nonsense":
            message.use_edns(options=[dns.edns.GenericOption(65001, b"\xe0\0")])
        return message
    ScriptedDns(net, script)
    client.configure(f"server = {SCRIPTED}", "edns0-option = 65001")
    client.pref64("refresh")
    assert client.prefixes() == ["64:ff9b::/96"]


def test_withdrawn_trust_takes_effect_even_while_dns_is_down(net, client, settings):
    client.configure("validate = require", *settings)
    client.pref64("refresh")
    net.named.kill()
    client.pref64("refresh", "--force", status=1)
    assert client.prefixes() == [CASES["good"][0]]
    client.configure("validate = require", settings[0], "trusted-domain = other.test", settings[2])
    client.pref64("refresh", status=1)
    assert client.prefixes() == []


@pytest.mark.parametrize("validate", ["try", "require"])
def test_a_bogus_signature_is_tried_again_soon(client, settings, validate):
    client.configure(f"validate = {validate}", *settings)
    client.pref64("refresh")
    assert client.status()["next_refresh_in"] <= 30


def test_validation_goes_over_tcp_where_the_host_asks_for_that(net, client, settings):
    client.resolver(DNS64, extra="options use-vc\n")
    client.sh("ip -6 rule add ipproto udp dport 53 blackhole")
    client.configure("validate = require", *settings)
    client.pref64("refresh")
    assert client.prefixes() == [CASES["good"][0]]
    assert {transport for _, _, transport in net.questions()} == {"tcp"}


@pytest.mark.parametrize("path, cause", [("/etc", "not a regular file"), ("/etc/none", "No such"),
                                         ("/etc/empty", "has no DS or DNSKEY record")])
def test_an_unusable_trust_anchor_is_an_error_that_names_the_cause(client, settings, path, cause):
    client.write("/etc/empty", "")
    client.configure("validate = require", *settings[:2], f"trust-anchor = {path}")
    assert cause in client.pref64("refresh", status=2).stderr
    assert client.prefixes() == []


def test_require_goes_on_past_a_server_whose_prefix_does_not_validate(net, client, settings):
    ScriptedDns(net, good)
    client.configure("validate = require", f"server = {SCRIPTED}", *settings)
    client.pref64("refresh")
    assert client.prefixes() == [CASES["good"][0]]
