"""A VPN's life over the CLAT. test_vpns.py tries some combinations, and `make test-vpns` all."""

import time
from socket import SOCK_DGRAM

from advertiser import Advertiser, pref64
from host import wait_for
from network import DNS64, PREFIX, WEB, WEB6, ZONE, V
from traffic import attempt, connect, datagram, sightings, works
from vpns import INSIDE, NetworkManagersOpenVpn, OpenConnect, OpenVpn, WgQuick

VPNS = [OpenVpn, OpenConnect, WgQuick, NetworkManagersOpenVpn]
LITERAL, NAME = V, "v4.test"
# In seconds. One from DNS outlasts its TTL by 15.
LIFETIMES = {"ra": 8, "set": 8, "dns": 16, "server": 16, "prefix": 0}


def give_prefix(net, source, *settings):
    """Starts the helper. Returns what the network does now and then to renew the prefix."""
    client = net.client
    net.start_bind(zone=ZONE.replace("ipv4only.arpa.      A", "ipv4only.arpa. 1 A"))
    router = Advertiser(net, answer=pref64(PREFIX, LIFETIMES["ra"]) * (source == "ra"))
    if source == "dns":
        client.resolver(DNS64)
    client.configure({"prefix": f"prefix = {PREFIX}", "server": f"server = {DNS64}"}.get(
        source, f"sources = {source}"), *settings)
    client.pref64("enable", "--sockets=clat")
    client.watch()

    def renew():
        router.send(router.answer)
        if source == "set":
            client.pref64("set", "--interface", "eth0", "--lifetime", LIFETIMES["set"], PREFIX)
    return renew


def live_through(net, kind, is_full, remote, source):
    client = net.client
    vpn = kind(net, is_full)
    net.start_nat64()
    net.start_far_end(net.server, WEB, INSIDE)
    vpn.start_server()
    if kind is NetworkManagersOpenVpn:
        client.start_network_manager()
    # wg has even a literal synthesized, and would then not use the CLAT.
    renew = give_prefix(net, source, *["bypass-clat = no"] * (kind is WgQuick and remote == V))

    def renewing(condition):
        return wait_for(lambda: renew() or condition(), 40)

    renewing(lambda: works(client, WEB))
    with connect(client) as stream, connect(client, kind=SOCK_DGRAM) as old:
        ordinary = [old.send, stream.send, datagram(client), datagram(client, WEB6),
                    datagram(client, source=("192.0.0.6", 0))]
        private = datagram(client, INSIDE)
        assert sightings(net.router, "lan1", private, *ordinary) == 1 + len(ordinary)
        renew()
        vpn.connect(remote)
        end = time.monotonic() + LIFETIMES[source] + 2
        renewing(lambda: works(client, INSIDE) and time.sleep(1) is None)
        while time.monotonic() < end:
            renew()
            assert works(client, INSIDE) or attempt(client, INSIDE) == "works"
            time.sleep(1)
        assert attempt(client, INSIDE) == attempt(client) == "works"
        assert sightings(net.router, "lan1", private, *ordinary * is_full) == 0
        with connect(client, kind=SOCK_DGRAM) as s:
            assert s.getsockname()[0].startswith("10.8.0.") == is_full
    vpn.disconnect()
    renewing(lambda: works(client, WEB))
    assert attempt(client) == "works" and client.addresses("v4.test")[-1] == V
