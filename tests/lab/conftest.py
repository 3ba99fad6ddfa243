import pytest

from advertiser import Advertiser
from network import Network


@pytest.fixture
def net():
    """A network of the test's own, with no server running yet."""
    with Network() as network:
        yield network


@pytest.fixture
def client(net):
    return net.client


@pytest.fixture
def router(net):
    return Advertiser(net)


@pytest.fixture
def bind(net):
    net.start_bind()


@pytest.fixture
def online(net):
    """pref64 is on, and the server answers HTTP and UDP echo through the NAT64."""
    net.start_nat64()
    net.start_web()
    net.start_echo()
    net.client.switch_on()
