"""The CLAT's flows and outside ports, one packet at a time."""

import socket

import pytest
from clat.exchange import IN6, KINDS, OUT4, OWN4, PORT, is_delivered, open_flow, reply
from network import V
from packets import ACK, FIN, INSIDE, OUTSIDE, RST, SYN, Path

ABOVE, BELOW, EPHEMERAL = range(61000, 65536), range(4096, 32768), range(32768, 61000)


def peer(number):
    return Path(OWN4, f"198.18.{number >> 8}.{number & 255}")


def connect(clat, port=PORT):
    outside = open_flow(clat, "tcp", port, flags=SYN)
    assert is_delivered(clat, IN6.tcp(7, outside, SYN | ACK))
    return outside


def test_udp_keeps_one_port_for_all_peers_and_hears_any_port_of_theirs(clat):
    ports = list(range(1024, 65536, 4))  # These are more than lie above the ephemeral range.
    given = [open_flow(clat, "udp", port) for port in ports]
    assert [open_flow(clat, "udp", port, peer(1)) for port in ports[::-1]] == given[::-1]
    assert len(set(given)) == len(ports) and is_delivered(clat, IN6.udp(69, given[0]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_port_is_kept_unless_it_is_ephemeral_or_taken(clat, kind):
    container = Path("172.17.0.2", V)
    for port in (1, 700, 32767, 61000, 65535):
        assert open_flow(clat, kind, port) == port
        assert open_flow(clat, kind, port, container) in set(ABOVE) - {port}
    assert all(open_flow(clat, kind, port) in ABOVE for port in (32768, 60999))


@pytest.mark.parametrize("kind", ["tcp", "udp"])
def test_a_port_that_an_ipv6_socket_has_is_not_kept(clat, kind):
    with socket.socket(socket.AF_INET6,
                       socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM) as native:
        native.bind(("::", 700))
        if kind == "tcp":
            native.listen()
        assert open_flow(clat, kind, 700) in ABOVE


def test_one_server_takes_as_many_connections_on_a_tuned_host(host, clat):
    ports = "/proc/sys/net/ipv4/ip_local_port_range"
    host.sh(f"echo 1024 65535 >{ports}; pref64 refresh; echo 32768 60999 >{ports}")
    given = [connect(clat, port) for port in EPHEMERAL]
    assert min(given[:4000]) >= 32768 and len(set(given)) == len(EPHEMERAL)


def test_one_server_takes_all_of_a_default_hosts_connections_and_high_ports_come_first(clat):
    given = [connect(clat, port) for port in EPHEMERAL]
    assert all(port in ABOVE for port in given[:4000]) and len(set(given)) == len(EPHEMERAL)
    assert all(port in ABOVE or port in BELOW for port in given)
    assert open_flow(clat, "tcp", path=peer(1), flags=SYN) in ABOVE


@pytest.mark.parametrize("end", ["closed", "closed by the host alone", "never answered", "DNS"])
def test_flows_that_have_ended_leave_the_high_ports_to_new_ones(clat, end):
    for ports in (EPHEMERAL[:4000], EPHEMERAL[4000:8000], EPHEMERAL[8000:12000]):
        for port in ports:
            if end == "DNS":
                _, sent = clat.send(OUT4.packet(OUT4.udp(port, 53)))
                outside = int.from_bytes(sent[40:42], "big")
            elif end == "never answered":
                outside = open_flow(clat, "tcp", port, flags=SYN)
            else:
                outside = connect(clat, port)
                open_flow(clat, "tcp", port, flags=FIN | ACK)
            assert outside in ABOVE
            assert end != "closed" or is_delivered(clat, IN6.tcp(7, outside, FIN | ACK))
        clat.pass_time({"closed": 0, "DNS": 15}.get(end, 270))


def test_the_longest_idle_gives_way_when_a_server_has_all_the_ports(clat):
    def fill(source):
        for port in EPHEMERAL:
            path = Path(source, V)
            packet = clat.send(path.packet(path.tcp(port, 7, SYN)))[1]
            assert packet[0] >> 4 == 6
            is_delivered(clat, IN6.tcp(7, int.from_bytes(packet[40:42], "big"), SYN | ACK))
    fill("10.0.0.1")
    clat.pass_time(600)
    in_use = [connect(clat, port) for port in EPHEMERAL[:100]]
    fill("10.0.0.2")
    assert [open_flow(clat, "tcp", port) for port in EPHEMERAL[:100]] == in_use


@pytest.mark.parametrize("kind, alive, dead", [("udp", 290, 340), ("echo", 55, 70)])
def test_a_flow_ends_when_it_has_been_idle(clat, kind, alive, dead):
    port = open_flow(clat, kind)
    for _ in range(2):
        clat.pass_time(alive)
        assert is_delivered(clat, reply(IN6, kind, port))
    clat.pass_time(dead)
    assert not is_delivered(clat, reply(IN6, kind, port))


@pytest.mark.parametrize("sent, received, lasts", [
    ([], [], False), ([], [SYN | ACK], True), ([FIN | ACK], [SYN | ACK], True),
    ([FIN | ACK], [SYN | ACK, FIN | ACK], False), ([RST], [SYN | ACK], False),
    ([], [SYN | ACK, RST], False), ([], [SYN | ACK, RST, ACK], True)])
def test_only_an_open_connection_lasts_for_days(clat, sent, received, lasts):
    port = open_flow(clat, "tcp", flags=SYN)
    assert all(is_delivered(clat, IN6.tcp(7, port, flags)) for flags in received)
    for flags in sent:
        open_flow(clat, "tcp", flags=flags)
    clat.pass_time(30 * 86400)
    assert is_delivered(clat, IN6.tcp(7, port)) == lasts


def test_a_closed_connection_lets_no_new_one_in(clat):
    port = open_flow(clat, "tcp", flags=SYN)
    assert is_delivered(clat, IN6.tcp(7, port, SYN))  # A simultaneous open.
    open_flow(clat, "tcp", flags=RST)
    assert not is_delivered(clat, IN6.tcp(7, port, SYN))


def test_an_ipv6_socket_that_binds_an_outside_port_gets_it(clat):
    port = open_flow(clat, "udp")
    with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as native:
        native.bind(("::", port))
        assert not is_delivered(clat, IN6.udp(7, port))
        port = open_flow(clat, "udp")
        with socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as second:
            second.bind(("::", port))
            assert open_flow(clat, "udp") not in (port, native.getsockname()[1])


@pytest.mark.parametrize("kind", ["tcp", "udp"])
@pytest.mark.parametrize("side", [INSIDE, OUTSIDE], ids=["inside", "outside"])
def test_a_mapping_that_has_lost_an_entry_keeps_its_port(clat, kind, side):
    """With so many, most have not had their first choice of port."""
    ports = range(40000, 44000)
    given = [open_flow(clat, kind, port) for port in ports[::-1]][::-1]
    clat.pass_time(5)
    clat.forget(side)
    if side == INSIDE or kind == "udp":
        assert all(is_delivered(clat, reply(IN6, kind, port)) for port in given)
    assert [open_flow(clat, kind, port) for port in ports] == given


def flood(clat, flows, between):
    """Connections that the host closes and whose servers send no FIN, and lone datagrams."""
    for number in flows:
        path, port = peer(number % 500), EPHEMERAL[number // 500 % len(EPHEMERAL)]
        if number % 2:
            open_flow(clat, "udp", port, path)
        else:
            open_flow(clat, "tcp", port, path, flags=FIN | ACK)
        if number % 20000 == 0:
            between()


def test_new_flows_always_get_in_and_the_longest_idle_give_way(clat):
    def receive():
        assert all(is_delivered(clat, reply(IN6, kind, port)) for kind, port in streams)
    idle = connect(clat, 50000)
    clat.pass_time(30 * 86400)
    streams = [("tcp", connect(clat, port)) for port in range(51000, 51020)]
    streams += [("udp", open_flow(clat, "udp", port)) for port in range(51000, 51020)]
    flood(clat, range(150000), receive)
    assert is_delivered(clat, IN6.tcp(7, idle)), "there was room"
    flood(clat, range(150000, 600000), receive)
    assert not is_delivered(clat, IN6.tcp(7, idle))
    assert open_flow(clat, "tcp", 50000) == idle
