"""Which types of link our CLAT takes for an uplink. `make test-vm` has real IP tunnels."""

import pytest
from network import PREFIX
from traffic import add_tun, attempt

ARPHRD = {"ppp": 512, "rawip": 519, "tunnel6": 769, "sit": 776, "ip6gre": 823}
OLD_KERNEL = ["setarch", "--uname-2.6"]


@pytest.mark.parametrize("kind, wrapper, taken", [
    ("ppp", [], True), ("rawip", [], True), ("ip6gre", [], False),
    ("sit", [], True), ("sit", OLD_KERNEL, False),
    ("tunnel6", [], True), ("tunnel6", OLD_KERNEL, False), ("ppp", OLD_KERNEL, True),
])
def test_it_stops_for_an_uplink_that_it_cannot_read(net, own_clat, client, kind, wrapper, taken):
    """A tun device can claim any type, so the kernel needs none of the drivers."""
    add_tun(net, "wan", ARPHRD[kind])
    client.ip(f"route add {PREFIX} dev wan")
    said = client.run(*wrapper, "pref64", "refresh", status=None).stderr
    if taken:
        assert client.status()["own_clat"]["uplink"] == "wan"
    else:
        assert "cannot work on wan" in said and "--sockets=shim" in said
        assert attempt(client) == "ENETUNREACH"


@pytest.mark.parametrize("kind, mode", [("ppp", "clat"), ("ip6gre", "shim")])
def test_a_plain_enable_goes_by_the_uplink(net, client, kind, mode):
    add_tun(net, "wan", ARPHRD[kind])
    client.ip("route replace ::/0 dev wan")
    said = client.pref64("enable").stdout
    assert f"(--sockets={mode})" in said and ("such as wan" in said) == (mode == "shim")
