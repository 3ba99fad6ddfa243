"""`pref64 wait`."""

import time

import pytest
from advertiser import pref64
from network import DNS64, PREFIX, SCRIPTED, WEB
from scripted_dns import ScriptedDns, good


@pytest.mark.parametrize("source", ["ra", "dns"])
def test_wait_returns_with_the_prefix_in_use(net, client, router, source):
    def answer_late(packet, peer):
        time.sleep(0.3 if source == "dns" else 2)
        router.send(pref64(PREFIX) * (source == "ra"))
    router.respond = answer_late
    if source == "ra":
        client.ip("route del ::/0")
    ScriptedDns(net, good, delay=1.5)
    client.resolver(*[SCRIPTED] * (source == "dns"))
    client.start("pref64", "watch")
    client.run("setpriv", "--reuid=65534", "pref64", "wait", "--timeout", "60")
    assert client.prefixes() == [PREFIX]


@pytest.mark.parametrize("change, reason", [
    ("ip link set eth0 down", "there is no network"),
    ("ip addr add 172.16.0.2/24 dev eth0; ip route add default via 172.16.0.1", "has IPv4"),
    ("", "none was found"),
    ("echo 'nameserver ::1' >/etc/resolv.conf", "none was found"),
    ("ip -6 route del default; echo >/etc/resolv.conf", "none was found"),
    (f"echo 'nameserver {DNS64}' >/etc/resolv.conf; echo enabled=no >/etc/pref64.conf",
     "enabled = no"),
])
def test_wait_does_not_sit_out_its_time_where_no_prefix_will_come(bind, client, change, reason):
    client.sh(change)
    client.start("pref64", "watch")
    assert reason in client.pref64("wait", "--timeout", "600", status=1).stdout


def test_wait_ends_without_a_helper_and_when_dns_stays_silent(client):
    assert "neither refresh nor watch" in client.pref64("wait", status=1).stdout
    client.watch()
    assert "in time" in client.pref64("wait", "--timeout", "1", status=1).stdout


def test_wait_does_not_sleep_on_a_host_with_ipv4_and_no_helper(net, client):
    net.give_ipv4()
    assert "has IPv4" in client.pref64("wait", "--timeout", "0", status=1).stdout


def test_wait_returns_on_a_prefix_that_works(net, bind, client):
    net.start_nat64()
    ScriptedDns(net, lambda query: good(query, prefixes=["2001:db8:dead::/96"]))
    client.configure(f"server = {SCRIPTED} {DNS64}", f"check-server = {WEB}")
    client.watch()
    assert client.pref64("wait", "--timeout", "60").stdout == ""
    assert client.read("/run/pref64/prefixes") == PREFIX + "\n"


def test_wait_gives_up_on_the_check_at_its_time_limit(client):
    client.configure(f"prefix = {PREFIX}", f"check-server = {WEB}")
    client.watch()
    assert "check-server has not answered" in client.pref64("wait", "--timeout", "1").stdout


def test_wait_does_not_wait_for_a_check_that_the_helper_may_not_make(client):
    client.configure(f"prefix = {PREFIX}", f"check-server = {WEB}")
    client.run("setpriv", "--bounding-set=-net_raw", "pref64", "refresh")
    assert client.pref64("wait", "--timeout", "600").stdout == ""
