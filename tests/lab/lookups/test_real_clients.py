"""Real programs, unmodified."""

import pytest

import clients
from network import PAGE, WEB


@pytest.mark.parametrize("loopback", [True, False], ids=["usual", "not even 127.0.0.1"])
def test_each_way_of_using_pref64_reaches_the_clients_that_the_manual_says(net, client, loopback):
    def missed(*wrapper):
        return [set(clients.CLIENTS) - clients.reaching(client, host, *wrapper)
                for host in (WEB, "www.test")]
    own_resolver = {"Go without cgo", "musl", "static BusyBox"}
    clients.prepare(net)
    if not loopback:
        client.ip("addr del 127.0.0.1/8 dev lo")
    assert missed() == [set(clients.CLIENTS)] * 2
    client.switch_on()
    assert missed() == [own_resolver | {"Go"}, own_resolver]
    client.pref64("disable")
    assert missed("pref64 run") == missed("pref64 run --syscalls") == [set()] * 2
    client.pref64("enable")
    assert missed() == [set()] * 2
    client.pref64("enable", "--no-preload")
    assert missed() == [set()] * 2
    client.pref64("enable", "--sockets=shim")
    net.start_clat()
    assert missed() == [set()] * 2


def test_nginx_proxies_to_a_literal(net, online, client):
    net.start_nginx(client, f"listen [::1]:8080; location / {{ proxy_pass http://{WEB}; }}")
    client.wait_for_port("::1", 8080)
    assert client.run("curl", "-sS", "http://[::1]:8080/?[1-20]").stdout == PAGE * 20
