"""Traffic through our CLAT and a real NAT64."""

import contextlib
import itertools
import resource
import socket
import struct
from socket import SOCK_DGRAM, SOCK_STREAM

import pytest
from advertiser import pref64
from host import wait_for
from network import DNS64, PREFIX, WEB, WEB6, V
from traffic import attempt, capture, connect, echoes

OWN4, OWN6 = "192.0.0.6", "2001:db8:1::2"
IP_MTU, UDP_SEGMENT = 14, 103
MIB = 1 << 20


def all_kinds_work(host):
    host.run("ping", "-4", "-c1", "-W20", WEB)
    with connect(host) as stream, connect(host, kind=SOCK_DGRAM) as datagrams:
        return echoes(stream, MIB) and echoes(datagrams) and echoes(datagrams, 8000)


@pytest.mark.parametrize("source, prefix", [
    ("static", "2001:db8:64::/48"), ("set", "2001:db8:64:100::/56"), ("ra", "2001:db8:64:1::/64"),
    ("dns", "2001:db9::/32"), ("dns", "2001:db8:6400::/40"), ("ra", PREFIX)])
def test_a_prefix_of_any_length_and_source_gives_the_host_ipv4(net, client, router, source, prefix):
    net.start_nat64(prefix)
    net.start_far_end(net.server, WEB)
    client.configure(f"prefix = {prefix}" if source == "static" else f"sources = {source}")
    client.pref64("enable", "--no-preload")
    if source == "ra":
        client.watch()
        router.send(pref64(prefix))
    elif source == "set":
        client.pref64("set", "--interface", "eth0", "--lifetime", "600", prefix)
    else:
        net.start_bind([prefix])
        client.resolver(DNS64)
        client.pref64("refresh")
    client.pref64("wait")
    assert f"dev pref64 src {OWN4} " in client.run("ip", "route", "get", V).stdout
    assert all_kinds_work(client) and not client.path("/etc/ld.so.preload").exists()


def test_one_address_is_enough_and_no_other_appears(net, far_end, client):
    client.ip(f"addr del {OWN6}/64 dev eth0", f"addr add {OWN6}/128 dev eth0",
              "route replace ::/0 via fe80::1 dev eth0")
    client.switch_on(sockets="clat")
    with capture(net.router, "nat0") as packets:
        assert all_kinds_work(client)
    ends = {socket.inet_ntop(socket.AF_INET6, packet[at:at + 16])
            for packet in packets if packet[0] >> 4 == 6 for at in (8, 24)}
    assert {end for end in ends if end.startswith("2001:db8:1:")} == {OWN6}


@pytest.mark.parametrize("ports", ["32768 60999", "1024 65535"])
def test_ipv4_and_native_connections_to_one_server_stay_apart(net, client, ports):
    resource.setrlimit(resource.RLIMIT_NOFILE, (16384, 16384))
    net.start_nat64()
    client.sh(f"echo {ports} >/proc/sys/net/ipv4/ip_local_port_range")
    client.switch_on(sockets="clat")

    def connect_many():
        for number in range(6000):
            s = opened.enter_context(socket.create_connection(([WEB, WEB6][number % 2], 7), 20))
            far = opened.enter_context(listener.accept()[0])
            far.settimeout(20)
            yield s, far
    with contextlib.ExitStack() as opened:
        listener = opened.enter_context(net.server.socket())
        listener.bind((WEB, 7))
        listener.listen()
        pairs = client.in_network(lambda: list(connect_many()))
        ports4, ports6 = ({s.getsockname()[1] for s, _ in pairs[at::2]} for at in (0, 1))
        assert ports4 & ports6, "the kernel gave no port to both families"
        for number, (s, far) in enumerate(pairs):
            s.send(b"%d" % number)
            far.send(far.recv(9))
            assert s.recv(9) == b"%d" % number


def test_stun_sees_one_port_and_tftp_answers_from_another(net, own_clat, client):
    with client.socket(socket.AF_INET, SOCK_DGRAM) as s:
        s.settimeout(20)
        assert len({s.sendto(b"x", (peer, 8)) and s.recv(9) for peer in (WEB, V)}) == 1
    (net.server.scratch / "file").write_text("Hello" * 1000)
    net.server.start("in.tftpd", "-4La", WEB, "-s", net.server.scratch)
    wait_for(lambda: f"{WEB}:69" in net.server.run("ss", "-Hlun").stdout)
    assert client.run("curl", "-sSm20", f"tftp://{WEB}/file").stdout == "Hello" * 1000


@pytest.mark.parametrize("narrow, mtu", [
    (f"route replace {PREFIX} dev nat0 mtu lock 1300", 1280),
    (f"route replace {WEB}/32 dev wan mtu lock 1300", 1300),
], ids=["IPv6", "IPv4"])
def test_a_narrow_path_is_discovered(net, own_clat, client, narrow, mtu):
    net.router.ip(narrow)
    assert all_kinds_work(client)
    with connect(client) as s:
        assert s.getsockopt(socket.IPPROTO_IP, IP_MTU) == mtu


def test_a_datagram_without_df_crosses_a_path_of_1280_bytes_at_once(net, own_clat, client):
    net.router.ip(f"route replace {PREFIX} dev nat0 mtu lock 1280")
    with connect(client, kind=SOCK_DGRAM, options=[(socket.IPPROTO_IP, 10, 0)]) as s:
        assert echoes(s, 1400) and echoes(s, 20000)


def test_fragments_may_come_in_any_order(net, own_clat, client):
    with (capture(net.router, "lan1") as frames,
          connect(client, kind=SOCK_DGRAM, source=("", 40000)) as s):
        s.send(data := bytes(range(256)) * 16)
        assert s.recv(9999) == data
    own = socket.inet_pton(socket.AF_INET6, OWN6)
    fragments = [frame for frame in frames if frame[20] == 44 and frame[38:54] == own]
    assert len(fragments) >= 4
    with (connect(client, kind=SOCK_DGRAM, source=("", 40000)) as s,
          net.router.socket(socket.AF_PACKET, socket.SOCK_RAW) as link):
        for number, order in enumerate(itertools.permutations(fragments)):
            for frame in order:
                frame = frame[:58] + struct.pack("!I", number) + frame[62:]
                net.router.in_network(lambda: link.sendto(frame, ("lan1", 0)))
            assert s.recv(9999) == data


def test_segmented_datagrams_arrive_one_by_one(own_clat, client):
    with connect(client, kind=SOCK_DGRAM, options=[(socket.IPPROTO_UDP, UDP_SEGMENT, 1200)]) as s:
        s.send(b"".join(bytes([number]) * 1200 for number in range(10)))
        assert sorted(s.recv(9999) for _ in range(10)) == [bytes([n]) * 1200 for n in range(10)]


def test_checksums_are_right_where_the_uplink_has_no_offloads(net, own_clat, client):
    for host, link in ((client, "eth0"), (net.router, "lan1")):
        host.run("ethtool", "-K", link, "tx", "off", "rx", "off", "gro", "on")
    assert all_kinds_work(client)


def test_errors_reach_the_socket_and_traceroute(net, own_clat, client):
    net.router.ip("route add unreachable 203.0.113.0/24")
    assert attempt(client, port=9) == attempt(client, port=9, kind=SOCK_DGRAM) == "ECONNREFUSED"
    assert attempt(client, "203.0.113.1") == "EHOSTUNREACH"
    hops = client.run("busybox", "traceroute", "-nq1", WEB).stdout.splitlines()[1:]
    assert [hop.split()[1] for hop in hops[:2] + hops[-1:]] == ["192.0.0.8", "192.0.0.8", WEB]


def test_a_masqueraded_container_works_even_if_the_server_ignores_errors(net, own_clat, container):
    net.server.sh("""nft 'add table ip deaf
                          add chain ip deaf in { type filter hook input priority 0; }
                          add rule ip deaf in icmp type destination-unreachable drop'""")
    assert "mtu 1500" in container.run("ip", "link", "show", "eth0").stdout
    assert all_kinds_work(container)


def test_any_source_that_the_host_routes_to_us_is_served(own_clat, client, container):
    """As behind a VPN server: the masquerading is for the uplink, and the link is narrower."""
    client.sh("""nft 'flush chain ip nat out; add rule ip nat out oifname eth0 masquerade'
                 ip route replace 172.17.0.0/16 dev docker0 mtu 1300""")
    assert all_kinds_work(container)
    assert attempt(container, port=9, kind=SOCK_DGRAM) == "ECONNREFUSED"
    for kind in (SOCK_STREAM, SOCK_DGRAM):
        with (connect(container, kind=kind, source=("", 5000)) as far,
              connect(client, kind=kind, source=("", 5000)) as near):
            assert all(echoes(s) for s in (far, near, near, far))


@pytest.mark.parametrize("rule", ["", "oifname pref64 masquerade"])
def test_a_neighbour_on_the_uplink_is_refused(net, own_clat, client, container, rule):
    net.give_ipv4(default_route=False)
    net.router.ip("route add 203.0.113.0/24 via 172.16.0.2")
    client.sh(f"nft flush chain ip nat out; [ -z '{rule}' ] || nft add rule ip nat out {rule}")
    with capture(net.router, "nat0") as packets:
        assert attempt(net.router, "203.0.113.1") == "ECONNREFUSED"
    assert not any(socket.inet_aton("203.0.113.1") in packet for packet in packets)
    assert client.status()["own_clat"]["drops"]["from_uplink"] == 1


def test_only_replies_come_in(net, own_clat, client):
    client.sh("""nft 'add table ip6 wall
                      add chain ip6 wall in { type filter hook input priority 0; }
                      add rule ip6 wall in meta l4proto { tcp, udp } counter drop'""")
    with (client.socket() as listener, client.socket(socket.AF_INET, SOCK_DGRAM) as quiet,
          connect(client, kind=SOCK_DGRAM) as talker, connect(client) as connection):
        for s in (listener, quiet):
            s.bind(("", 5000))
            s.setblocking(False)
        listener.listen()
        assert echoes(talker) and echoes(connection)
        received = client.status()["own_clat"]["packets"]["received"]
        peer = net.server.run("ss", "-Htn", "state", "established").stdout.split()[3]
        outside = peer.split(":")[0]
        # From a host that the client talks to, and for IPv4 from the link itself.
        net.router.ip(f"route add {OWN4} via inet6 {OWN6} dev lan1")
        for host, address in ((net.server, outside), (net.router, OWN4)):
            for kind in (SOCK_STREAM, SOCK_DGRAM):
                with host.socket(socket.AF_INET, kind) as s:
                    s.setblocking(False)
                    s.connect_ex((address, 5000))
                    kind == SOCK_DGRAM and s.send(b"x")
        wait_for(lambda: "packets 2 " in client.sh("nft list table ip6 wall").stdout)
        assert client.status()["own_clat"]["packets"]["received"] == received
        for take in (listener.accept, lambda: quiet.recv(9)):
            pytest.raises(BlockingIOError, take)
        assert "5000" not in client.run("ss", "-Htn", "state", "syn-recv").stdout


def test_ipv4_firewall_rules_see_the_traffic_on_our_device(own_clat, client):
    client.sh(f"""nft 'add table inet wall
                       add chain inet wall out {{ type filter hook output priority 0; }}
                       add rule inet wall out oifname pref64 ip daddr {V} reject with tcp reset'""")
    assert (attempt(client, WEB), attempt(client, V)) == ("works", "ECONNREFUSED")


def test_a_reply_may_have_a_priority_tag_but_no_other_vlans(net, own_clat, client):
    with connect(client, kind=socket.SOCK_DGRAM) as s:
        with capture(net.router, "lan1") as frames:
            s.send(b"tagged")
            assert s.recv(99) == b"tagged"
        reply = [frame for frame in frames if frame.endswith(b"tagged")][-1]
        with net.router.socket(socket.AF_PACKET, socket.SOCK_RAW) as link:
            net.router.in_network(lambda: link.bind(("lan1", 0)))
            for tag in ("81006007", "81006000"):
                link.send(reply[:12] + bytes.fromhex(tag) + reply[12:])
        assert s.recv(99) == b"tagged" and echoes(s)
    assert client.status()["own_clat"]["packets"]["received"] == 3
