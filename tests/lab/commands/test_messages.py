"""What `status` and `doctor` say, in the states that make it easy to say something wrong."""

import dns.rcode
import pytest
from network import DNS64, PREFIX, SCRIPTED, WEB
from scripted_dns import ScriptedDns, reply


def test_before_any_refresh_one_is_due(client):
    assert "Next refresh: due now" in client.pref64("status", status=1).stdout


def test_after_disable_the_prefix_is_not_used(net, client):
    net.start_nat64()
    client.switch_on(f"prefix = {PREFIX}", f"check-server = {WEB}")
    assert client.status()["enabled"] and "State: working" in client.pref64("status").stdout
    client.pref64("disable")
    text = client.pref64("status").stdout
    assert not client.status()["enabled"] and text.startswith("pref64 is off")
    assert "State: not used" in text


@pytest.mark.parametrize("host, truth", [("missing.test", "missing.test has no IPv4 address"),
                                         ("loop.test", "is not reached through this prefix")])
def test_a_check_server_that_cannot_be_pinged_is_named(bind, client, host, truth):
    client.switch_on(f"prefix = {PREFIX}", f"check-server = {host}")
    assert truth in client.pref64("status").stdout and truth in client.pref64("doctor").stdout


def test_a_typo_is_named_with_and_without_good_settings(client):
    client.configure("prefx = 1")
    client.pref64("refresh", status=2)
    for command in ("wait", "status"):
        assert "/etc/pref64.conf:1: unknown key" in client.pref64(command, status=1).stdout
    client.switch_on()
    client.configure("prefx = 1")
    assert "Settings: /etc/pref64.conf:1: unknown key" in client.pref64("status").stdout
    client.configure(f"server = {DNS64}")
    assert "has changed since it was applied" in client.pref64("status").stdout


@pytest.mark.parametrize("code", ["REFUSED", "SERVFAIL"])
def test_a_resolvers_error_is_not_called_silence(net, client, code):
    ScriptedDns(net, lambda query: reply(query, rcode=dns.rcode.from_text(code)))
    client.resolver(SCRIPTED)
    for command in ("refresh", "status", "doctor"):
        result = client.pref64(command, status=1)
        said = result.stdout + result.stderr
        assert f"{SCRIPTED} says {code}" in said and "no answer" not in said
    assert client.status()["servers"][0]["answer"] == "error"


def test_run_says_what_to_do_where_a_fixed_prefix_has_not_been_applied(client):
    assert client.pref64("run", "true").stderr == ""
    client.configure("prefix = 2001:db8:64::/96")
    assert "pref64 refresh" in client.pref64("run", "true").stderr
