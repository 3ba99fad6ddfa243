"""Giving a host IPv4 makes no lookup worse."""

import socket

import pytest
from host import wait_for
from network import PAGE, PLAIN, ROUTER, WEB, S, V
from scripted_dns import ScriptedDns, reply


@pytest.mark.parametrize("preload", [[], ["--no-preload"]], ids=["shim", "module alone"])
@pytest.mark.parametrize("host", ["unique local", "gai.conf"])
def test_a_name_with_a_real_aaaa_record_stays_on_ipv6(net, bind, client, host, preload):
    if host == "gai.conf":
        client.write("/etc/gai.conf", "precedence ::ffff:0:0/96 100\n")
    else:
        net.router.ip("addr add fd00::1/64 dev lan1")
        client.ip("addr add fd00::2/64 dev eth0", "addr del 2001:db8:1::2/64 dev eth0",
                  "route replace ::/0 via fd00::1")
    assert client.addresses("dual.test")[0] == ROUTER
    client.switch_on(sockets="clat")
    client.pref64("enable", "--sockets=clat", *preload)
    assert client.status()["own_clat"]["up"] and client.addresses("dual.test")[0] == ROUTER


def test_an_address_from_an_earlier_release_is_deprecated_in_place(client):
    client.switch_on(sockets="clat")
    client.ip("addr change 192.0.0.6/32 dev pref64 preferred_lft forever")
    assert "deprecated" not in client.sh("ip -4 addr show pref64").stdout
    client.pref64("refresh")
    assert "deprecated" in client.sh("ip -4 addr show pref64").stdout


@pytest.fixture
def nameserver(net, bind):
    """It is at V, behind the NAT64, and silent."""
    net.start_nat64()
    return ScriptedDns(net, lambda query: None, f"::ffff:{V}", net.server)


def names_asked(server):
    return {str(query.question[0].name) for _, query in server.queries}


def answer(query):
    return reply(query, *[WEB] * (query.question[0].rdtype == 1))


@pytest.mark.parametrize("options", ["", "use-vc"])
def test_a_silent_ipv4_nameserver_is_passed_by_until_it_answers(net, client, nameserver, options):
    """With this timeout, a lookup that waited for it would outlast the test."""
    def look_up():
        return client.sh("getent ahostsv4 v4.test | head -n1", timeout=25).stdout.split()[0]
    net.start_web()
    client.resolver(V, PLAIN, extra=f"options timeout:30 {options}\n")
    client.switch_on(sockets="clat")
    assert look_up() == V and names_asked(nameserver) <= {"ipv4only.arpa."}
    assert client.status()["own_clat"]["drops"]["silent_nameserver"] > 0
    assert f"{V} is passed over" in client.pref64("status").stdout
    assert client.run("busybox", "wget", "-qO-", V).stdout == PAGE
    client.resolver(V, PLAIN)
    nameserver.script = answer
    client.pref64("refresh", "--force")
    assert look_up() == WEB


def test_watch_holds_a_new_ipv4_nameserver_back_before_it_has_asked(client, nameserver):
    def is_refused():
        with client.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            probe.connect((V, 53))
            probe.send(bytes(12))
            return probe.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) != 0
    nameserver.respond = lambda packet, peer: None
    client.switch_on(sockets="clat")
    client.watch()
    assert not is_refused()
    client.resolver(V, PLAIN)
    wait_for(is_refused)
    client.resolver(V)
    wait_for(lambda: not is_refused())


def test_the_only_nameserver_is_always_asked(client, nameserver):
    client.resolver(V)
    client.switch_on(sockets="clat")
    nameserver.script = lambda query: reply(query, *[V] * (query.question[0].rdtype == 1))
    assert client.addresses("v4.test") == [S, V]
