import pytest

from advertiser import Advertiser
from host import BUILD, SOURCE, Host
from network import WEB, Network, V
from traffic import add_container


def pytest_configure():
    """Tests read the source and the build inside a host, where host.BOOT hides these folders."""
    for hidden in "/etc", "/run", "/usr/local", "/var":
        for tree in SOURCE, BUILD:
            if tree.is_relative_to(hidden):
                raise pytest.UsageError(f"The lab's hosts have their own {hidden}, and cannot "
                                        f"see {tree}. Move it elsewhere.")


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


@pytest.fixture
def far_end(net):
    """The server echoes TCP and UDP on port 7 of both its addresses, behind the NAT64."""
    net.start_nat64()
    net.start_far_end(net.server, WEB, V)


@pytest.fixture
def own_clat(far_end, client):
    client.switch_on(sockets="clat")


@pytest.fixture
def container(net):
    host = Host("container")
    net.closers.append(host.close)
    add_container(net.client, host)
    return host
