"""Real VPNs whose server has only IPv4."""

import itertools

import pytest
from clat.vpn_life import LIFETIMES, LITERAL, NAME, VPNS, live_through
from vpns import OpenVpnBlockingIpv6, StrongSwan

# Each VPN meets each way of use once, and the sources take turns.
ROWS = [(*row, source) for row, source in zip(
    itertools.product(VPNS, [True, False], [LITERAL, NAME]), itertools.cycle(LIFETIMES))]


@pytest.mark.parametrize("kind, is_full, remote, source",
                         [*ROWS, (OpenVpnBlockingIpv6, True, LITERAL, "dns"),
                          (StrongSwan, True, LITERAL, "ra"), (StrongSwan, True, NAME, "dns")])
def test_a_vpn_outlives_the_prefix_leaks_nothing_and_gives_ipv4_back(net, kind, is_full, remote,
                                                                     source):
    live_through(net, kind, is_full, remote, source)
