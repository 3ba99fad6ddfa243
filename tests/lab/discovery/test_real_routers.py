"""Beside real routers, and NetworkManager's CLAT."""

import neighbours
import pytest
from network import PREFIX, WEB, S, V
from clat.test_other_clats import through_clat


def needs(package, version):
    return pytest.mark.skipif(not neighbours.has(package, version),
                              reason=f"{package} is older than {version}; see 'make test-on'")


@pytest.mark.parametrize("start", [
    pytest.param(neighbours.start_radvd, marks=needs("radvd", "1:2.20")),
    pytest.param(neighbours.start_networkd, marks=needs("systemd-resolved", "255")),
])
def test_a_real_routers_prefix_is_heard_and_solicited(net, bind, client, start):
    watch = client.watch()
    start(net)
    client.wait_for_prefixes(PREFIX)
    watch.terminate()
    watch.wait()
    client.sh("rm -r /run/pref64; pref64 refresh")
    assert [(entry["prefix"], entry["source"]) for entry in client.status()["prefixes"]] == [
        (PREFIX, "ra")]


@needs("network-manager", "1.58~")
def test_lookups_go_past_network_managers_clat(net, bind, client):
    net.start_nat64()
    net.start_web()
    client.pref64("enable")
    client.watch()
    neighbours.start_network_managers_clat(net)
    client.wait_for_prefixes(PREFIX)
    assert client.status()["clat"] == {"interface": "eth0", "bypassed": True}
    assert client.addresses("v4.test") == [S, V]
    assert not through_clat(client, "wget", "-qO-", "www.test")
    assert through_clat(client, "busybox", "wget", "-qO-", WEB)
    client.pref64("doctor", WEB)
