import ctypes

import pytest
from host import CLONE_NEWNET
from network import PREFIX, Network
from packets import Clat


@pytest.fixture(scope="module")
def host():
    with Network() as net:
        yield net.client


@pytest.fixture
def clat(host):
    """A new CLAT, with this thread in its network."""
    host.pref64("disable")
    host.switch_on(f"prefix = {PREFIX}", "exclude = 203.0.113.0/24", sockets="clat")
    programs = Clat(host)
    with open("/proc/thread-self/ns/net") as own, open(f"/proc/{host.pid}/ns/net") as hosts:
        assert ctypes.CDLL(None).setns(hosts.fileno(), CLONE_NEWNET) == 0
        yield programs
        assert ctypes.CDLL(None).setns(own.fileno(), CLONE_NEWNET) == 0
    programs.close()
