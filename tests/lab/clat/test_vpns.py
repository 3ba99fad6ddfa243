"""Real VPNs whose server has only IPv4."""

import itertools

import pytest
from clat.vpn_life import LIFETIMES, LITERAL, NAME, VPNS, give_prefix, live_through
from commands.test_doctor_beside_curl import apply
from host import wait_for
from network import WEB, V
from traffic import works
from vpns import NetworkManagersOpenVpn, OpenVpnBlockingIpv6, StrongSwan

# Each VPN meets each way of use once, and the sources take turns.
ROWS = [(*row, source) for row, source in zip(
    itertools.product(VPNS, [True, False], [LITERAL, NAME]), itertools.cycle(LIFETIMES))]


@pytest.mark.parametrize("kind, is_full, remote, source",
                         [*ROWS, (OpenVpnBlockingIpv6, True, LITERAL, "dns"),
                          (StrongSwan, True, LITERAL, "ra"), (StrongSwan, True, NAME, "dns")])
def test_a_vpn_outlives_the_prefix_leaks_nothing_and_gives_ipv4_back(net, kind, is_full, remote,
                                                                     source):
    live_through(net, kind, is_full, remote, source)


def test_doctor_names_the_route_that_network_manager_leaves_out(net, far_end, client):
    """As after `make install` to /usr/local, where NetworkManager does not find our script."""
    vpn = NetworkManagersOpenVpn(net, is_full=True)
    vpn.start_server()
    client.sh("rm /usr/lib/NetworkManager/dispatcher.d/10-pref64")
    client.start_network_manager()
    give_prefix(net, "prefix")
    wait_for(lambda: works(client) and client.status()["own_clat"]["up"])
    vpn.connect(V)
    report = client.pref64("doctor", f"{WEB}:7", status=1).stdout
    assert "no host route" in report.splitlines()[0]
    line, = (line for line in report.splitlines() if "SERVER" in line)
    apply(client, line.replace("SERVER", V))
    wait_for(lambda: works(client))
    assert "host route" not in client.pref64("doctor", f"{WEB}:7").stdout
