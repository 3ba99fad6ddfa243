"""`pref64 set`."""

from host import wait_for
from network import PREFIX

OTHER = "2001:db8:65::/96"


def test_set_takes_replaces_and_withdraws_prefixes(client):
    def put(lifetime, *prefixes, interface="eth0", **options):
        return client.pref64("set", "--interface", interface, "--lifetime", lifetime, *prefixes,
                             **options)
    put(600, OTHER, PREFIX)
    assert client.offers() == [(OTHER, "eth0"), (PREFIX, "eth0")]
    assert client.status()["prefixes"][0]["source"] == "set"
    put(0, OTHER)
    assert client.prefixes() == [PREFIX]
    put(2, OTHER)
    assert PREFIX not in client.prefixes()
    client.wait_for_prefixes()
    assert "not an interface" in put(9, PREFIX, interface="eth9", status=2).stderr
    assert "multicast" in put(9, PREFIX, "ff00::/96", status=2).stderr
    assert "not a number" in put("-1", PREFIX, status=2).stderr
    client.ip("link set eth0 down")
    assert "is down" in put(9, PREFIX, status=1).stderr
    assert client.prefixes() == []


def test_an_odd_interface_name_stays_text(net, client):
    name = 'e"\\\x1b\udcff'
    client.ip("link set eth0 down")
    client.run("ip", "link", "set", "eth0", "name", name, "up")
    wait_for(lambda: "LOWER_UP" in client.run("ip", "link", "show", name).stdout)
    said = client.pref64("set", "--interface", name, "--lifetime", 60, PREFIX).stdout
    assert "\x1b" not in said + client.pref64("status").stdout
    assert client.offers() == [(PREFIX, 'e"\\\\x1b\\xff')]
