import pytest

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
def bind(net):
    net.start_bind()
