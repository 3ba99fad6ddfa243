"""The connectivity check (RFC 7050 section 3.2) and `pref64 ping`."""

import re
import signal
import socket

import pytest
from host import wait_for
from network import DNS64, PREFIX, ROUTER, WEB, WEB6, ZONE

DEAD = "2001:db8:dead::/96"


def health(client):
    return [(entry["prefix"], entry["reachable"]) for entry in client.status()["prefixes"]]


@pytest.fixture
def pings(net):
    """Gives the destination of each echo request that has reached the router."""
    def read():
        while True:
            try:
                packet = tap.recv(2000)
            except BlockingIOError:
                return seen
            if packet[6] == 58 and packet[40] == 128:
                seen.append(socket.inet_ntop(socket.AF_INET6, packet[24:40]))
    seen = []
    with net.router.socket(socket.AF_PACKET, socket.SOCK_DGRAM) as tap:
        tap.bind(("lan1", 0x86dd))
        tap.setblocking(False)
        yield read


def test_a_failing_prefix_is_used_at_once_and_then_goes_behind(net, client, pings):
    net.start_nat64()
    client.configure(f"prefix = {DEAD} {PREFIX}", f"check-server = {WEB}")
    refresh = client.start("pref64", "refresh")
    assert wait_for(lambda: health(client)) == [(DEAD, None), (PREFIX, None)]
    assert refresh.wait() == 0
    assert health(client) == [(PREFIX, True), (DEAD, False)]
    assert sorted(pings()) == [WEB6] + ["2001:db8:dead::c000:201"] * 3
    assert "not working" in refresh.log.read_text()


@pytest.mark.parametrize("address, pinged", [(WEB, [WEB6]), ("192.0.0.171", []), (None, [])])
def test_the_operators_server_is_found_by_ptr_and_a(net, client, pings, address, pinged):
    net.start_nat64()
    net.start_bind(zone=ZONE + f"nat64.test. A {address or WEB}\n",
                   zones=[net.pointer_zone(PREFIX, "nat64.test")] if address else [])
    client.resolver(DNS64)
    client.pref64("refresh")
    assert health(client) == [(PREFIX, True if pinged else None)]
    assert pings() == pinged


def test_status_tells_discovered_from_working_when_nothing_routes_the_prefix(bind, client):
    client.ip(f"route del default via {ROUTER}")
    client.resolver(DNS64)
    client.pref64("refresh")
    assert health(client) == [(PREFIX, False)]
    assert "discovered, but not working" in client.pref64("status").stdout


def test_ping_prints_and_exits_like_ping(net, bind, client):
    assert "no prefix" in client.pref64("ping", WEB, status=2).stderr
    client.switch_on()
    assert "+1 errors, 100% packet loss" in client.pref64("ping", "-c1", WEB, status=1).stdout
    net.start_nat64()
    assert re.fullmatch(
        rf"PING www.test \({WEB6}\) 56 data bytes\n"
        rf"(64 bytes from {WEB6}: icmp_seq=\d ttl=\d+ time=[\d.]+ ms\n){{2}}\n"
        r"--- www.test ping statistics ---\n"
        r"2 packets transmitted, 2 received, 0% packet loss, time \d+ms\n"
        r"rtt min/avg/max/mdev = [\d./]+ ms\n", client.pref64("ping", "-c", 2, "www.test").stdout)
    for host in ("missing.test", "v6.test", "127.0.0.1", "192.0.0.170", "ipv4only.arpa"):
        assert client.pref64("ping", "-c1", host, status=2).stdout == ""
    endless = client.start("pref64", "ping", WEB)
    wait_for(lambda: "icmp_seq=1" in endless.log.read_text())
    endless.send_signal(signal.SIGINT)
    assert endless.wait() == 0 and "statistics" in endless.log.read_text()
