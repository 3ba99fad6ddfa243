"""`pref64 doctor`."""

import json

import pytest
from network import DNS64, PREFIX, ROUTER, SCRIPTED, WEB, WEB6
from test_diagnoses import firewall


def doctor(client, *target, status):
    return client.pref64("doctor", *target, status=status).stdout


def failures(report):
    return [line for line in report.splitlines() if line.startswith("FAIL")]


@pytest.fixture
def healthy(net, bind, client):
    net.start_nat64()
    client.switch_on(f"server = {DNS64}", f"check-server = {WEB}")


def test_a_healthy_host_has_a_line_for_each_link(healthy, client):
    report = doctor(client, "www.test", status=0)
    topics = [line[6:19].strip() for line in report.splitlines()]
    assert list(dict.fromkeys(topics)) == [
        "link", "address", "route", "router", "resolver", "configuration", "cache", "source set",
        "source ra", "source dns", "prefix", "hosts line", "module", "shim", "units", "nscd",
        "target", "traffic"]
    findings = json.loads(doctor(client, "--json", "www.test", status=0))["findings"]
    assert [finding["topic"] for finding in findings] == topics
    assert WEB6 in report and "\x1b" not in report
    assert f"{PREFIX} is working" in doctor(client, status=0)
    assert "\x1b[32mok" in client.run("script", "-qec", "pref64 doctor", "/dev/null").stdout
    client.run("setpriv", "--reuid=65534", "pref64", "doctor", WEB)


@pytest.mark.parametrize("damage, message", [
    ("echo 'hosts: files dns' >/etc/nsswitch.conf", "pref64 is not on it"),
    ("echo 'hosts: files dns pref64' >/etc/nsswitch.conf", "stands after dns"),
    ("echo 'hosts: resolve [!UNAVAIL=return] pref64 dns' >/etc/nsswitch.conf", "after resolve [!"),
    ("rm /usr/lib/*/libnss_pref64.so.2", "libnss_pref64.so.2 does not load"),
    ("rm /usr/lib/*/libpref64-shim.so", "libpref64-shim.so does not load"),
    ("mkdir -p /run/systemd/system", "neither pref64.timer nor"),
    ("echo 'prefx = 1' >/etc/pref64.conf", "/etc/pref64.conf:1: unknown key"),
    ("echo junk >/run/pref64/cache", "is damaged"),
    (f"ip -6 route del default via {ROUTER}", "there is no IPv6 default route"),
    ("echo 'prefix = 2001:db8:dead::/96' >>/etc/pref64.conf; pref64 refresh", "no reply from"),
    (f"rm -r /run/pref64; echo server={SCRIPTED} >/etc/pref64.conf; ! pref64 refresh", "no answer"),
])
def test_the_first_broken_link_is_named_with_its_fix(healthy, client, damage, message):
    client.sh(damage)
    report = doctor(client, status=1)
    assert message in failures(report)[0]
    assert all(". Fix: " in line for line in failures(report))
    assert report.splitlines()[-1].startswith("First broken link")


def test_an_expired_cache_is_a_fault(healthy, client):
    result = client.run("unshare", "-fT", "--boottime", "999", "pref64", "doctor", status=1)
    assert "has expired" in failures(result.stdout)[0]


def test_the_deciding_rule_is_named(net, bind, client):
    client.switch_on("prefix = 64:ff9b::/96", "exclude = 203.0.113.0/24")
    for target, status, message in [("127.0.0.1", 0, "rule 1"), ("203.0.113.9", 1, "'exclude'"),
                                    ("private.test", 1, "rule 3"), ("dual.test", 0, "rule 4"),
                                    ("missing\x1b.test", 1, "missing\\x1b.test does not resolve")]:
        assert message in doctor(client, target, status=status)


def test_without_a_target_traffic_is_called_untested(net, bind, client):
    client.switch_on("# defaults")
    failure, = failures(doctor(client, status=1))
    assert "'prefix = " in failure and "'server = " in failure
    assert "no NAT64" in client.status()["reason"]
    net.give_ipv4()
    assert "beyond it was not tested" in doctor(client, status=0)
    assert json.loads(doctor(client, "--json", status=0))["works"] is None
    assert "rule 2" in doctor(client, WEB, status=0)


def test_an_ordinary_user_learns_that_the_nat64_is_down(net, healthy, client):
    as_user = ["setpriv", "--reuid=65534", "pref64", "doctor"]
    assert "is working" in client.run(*as_user).stdout
    net.router.ip(f"route replace unreachable {PREFIX}")
    assert "not working" in failures(client.run(*as_user, status=1).stdout)[0]


@pytest.mark.parametrize("target, status", [(f"{WEB}:9", 0), (f"[{ROUTER}]:9", 0), (ROUTER, 0),
                                            (f"{WEB}:0", 2), (f"{WEB}:http", 2), (":80", 2)])
def test_a_target_may_have_a_port_and_a_refusal_shows_that_the_path_works(healthy, client, target,
                                                                          status):
    assert ("the port is closed" in doctor(client, target, status=status)) == (status == 0)


def test_the_far_hosts_own_firewall_shows_that_the_path_works(net, healthy, client):
    net.server.sh(firewall("input", "tcp dport 80 reject"))
    assert "the port is closed" in doctor(client, f"{WEB}:80", status=0)


def test_the_environment_is_named(healthy, client):
    report = client.pref64("doctor", WEB, env={"PREF64_DISABLE": "1"}, status=1).stdout
    assert "'unset PREF64_DISABLE'" in failures(report)[0]


@pytest.mark.parametrize("gateway, targets", [("172.16.0.9", [[], [WEB]]), ("172.16.0.1", [[WEB]])])
def test_a_dead_default_route_is_named(net, healthy, client, gateway, targets):
    net.give_ipv4(default_route=False)
    client.ip(f"route add 0.0.0.0/0 via {gateway}")
    net.router.ip("rule add from 172.16.0.0/24 blackhole")
    for target in targets:
        failure = failures(doctor(client, *target, status=1))[0]
        assert f"default via {gateway} dev eth0" in failure and "synthesize = always" in failure
