"""Which types of link our CLAT takes for an uplink. `make test-vm` has real IP tunnels."""

import fcntl
import os
import struct

import pytest
from network import PREFIX
from traffic import attempt

TUNSETIFF, TUNSETLINK, IFF_TUN = 0x400454ca, 0x400454cd, 1
ARPHRD = {"ppp": 512, "rawip": 519, "tunnel6": 769, "sit": 776, "ip6gre": 823}
OLD_KERNEL = ["setarch", "--uname-2.6"]


@pytest.mark.parametrize("kind, wrapper, taken", [
    ("ppp", [], True), ("rawip", [], True), ("ip6gre", [], False),
    ("sit", [], True), ("sit", OLD_KERNEL, False),
    ("tunnel6", [], True), ("tunnel6", OLD_KERNEL, False), ("ppp", OLD_KERNEL, True),
])
def test_it_stops_for_an_uplink_that_it_cannot_read(own_clat, client, kind, wrapper, taken):
    """A tun device can claim any type, so the kernel needs none of the drivers."""
    with open(client.in_network(lambda: os.open("/dev/net/tun", os.O_RDWR))) as tun:
        fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", b"wan", IFF_TUN))
        fcntl.ioctl(tun, TUNSETLINK, ARPHRD[kind])
        client.ip("link set wan up", f"route add {PREFIX} dev wan")
        said = client.run(*wrapper, "pref64", "refresh", status=None).stderr
        if taken:
            assert client.status()["own_clat"]["uplink"] == "wan"
        else:
            assert "cannot work on wan" in said and "--sockets=shim" in said
            assert attempt(client) == "ENETUNREACH"
