"""`make test-vpns`: every real VPN in every way of use, with a prefix from every source."""

import pytest
from clat.vpn_life import LIFETIMES, LITERAL, NAME, VPNS, live_through


@pytest.mark.parametrize("source", LIFETIMES)
@pytest.mark.parametrize("remote", [LITERAL, NAME])
@pytest.mark.parametrize("is_full", [True, False], ids=["full", "split"])
@pytest.mark.parametrize("kind", VPNS)
def test_a_vpn_in_any_way_of_use(net, kind, is_full, remote, source):
    live_through(net, kind, is_full, remote, source)
