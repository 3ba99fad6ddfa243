"""What becomes of the CLAT and its connections as links, and native IPv4, come and go."""

import re
import socket
from socket import SOCK_DGRAM

import pytest
from host import SERVERS, wait_for
from network import PREFIX, ROUTER, WEB, WEB6, S, V
from traffic import attempt, capture, connect, datagram, echoes, sightings

OTHER = "2001:db8:65::/96"


@pytest.fixture
def wifi(far_end, client):
    """The prefix has come by eth0."""
    client.switch_on("sources = set", sockets="clat")
    client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)


def plug_in(net, *prefixes, ipv4=False):
    """A cable, whose routes win. Like a real provider, it drops what has another's source."""
    net.attach("eth1", 2)
    net.router.run("nft", """table ip6 t { chain c { type filter hook prerouting priority 0
                             iifname lan2 ip6 saddr 2001:db8:1::/64 drop; }; }""")
    net.client.ip("route add default via 2001:db8:2::1 metric 100")
    if ipv4:
        net.router.ip("addr add 172.16.0.1/24 dev lan2")
        net.client.ip("addr add 172.16.0.2/24 dev eth1", "route add default via 172.16.0.1")
    if prefixes:
        net.client.pref64("set", "--interface", "eth1", "--lifetime", "600", *prefixes)
    net.client.pref64("refresh")


def test_it_keeps_to_its_link_when_a_cable_has_no_nat64(net, wifi, client):
    with connect(client) as old:
        plug_in(net)
        assert echoes(old, 100000) and attempt(client) == "works"
    assert [sightings(net.router, link, datagram(client)) for link in ("lan1", "lan2")] == [1, 0]
    assert client.addresses(WEB) == [WEB] and client.status()["own_clat"]["uplink"] == "eth0"
    client.sh(f"ip route add prohibit {S}; pref64 refresh")
    assert attempt(client, V) == "ECONNREFUSED" and attempt(client) == "works"


@pytest.mark.parametrize("prefix", [PREFIX, OTHER])
def test_new_flows_move_to_a_cable_that_has_a_prefix_and_old_ones_stay(net, wifi, client, prefix):
    net.start_nat64(OTHER, 1)
    with connect(client) as old:
        plug_in(net, prefix)
        assert echoes(old, 100000) and attempt(client) == "works"
    assert [sightings(net.router, link, datagram(client)) for link in ("lan1", "lan2")] == [0, 1]


def test_a_fixed_prefix_follows_the_route_and_old_flows_stay(net, own_clat, client):
    with connect(client) as old:
        plug_in(net)
        assert echoes(old, 100000) and attempt(client) == "works"
    assert client.addresses(WEB) == [WEB6, WEB] and client.status()["own_clat"]["uplink"] == "eth1"


@pytest.mark.parametrize("family, kind", [(socket.AF_INET, socket.SOCK_STREAM),
                                          (socket.AF_INET, SOCK_DGRAM),
                                          (socket.AF_INET6, socket.SOCK_STREAM)])
@pytest.mark.parametrize("prefixes", [[], [PREFIX]], ids=["no NAT64", "a NAT64"])
def test_when_ipv4_comes_its_connections_go_on_until_they_end(net, wifi, client, prefixes, family,
                                                              kind):
    client.watch()
    with connect(client, "::ffff:" * (family == socket.AF_INET6) + WEB, kind) as old:
        plug_in(net, *prefixes, ipv4=True)
        with capture(net.router, "lan2") as frames, connect(client) as new:
            assert echoes(old, 1000) and new.getsockname()[0] == "172.16.0.2" and echoes(new)
        assert not any(socket.inet_aton("192.0.0.6") in frame for frame in frames)
    wait_for(lambda: client.status()["own_clat"]["reason"] == "the host has IPv4")
    assert "pref64" not in client.run("ip", "link").stdout


@pytest.mark.parametrize("kind", [socket.SOCK_STREAM, SOCK_DGRAM])
@pytest.mark.parametrize("end", [
    "pref64 disable",
    "pref64 set --interface eth0 --lifetime 0",
    "ip -6 rule add uidrange 7-7 prohibit; pref64 refresh; sleep 2; pref64 refresh",
    "ip route add prohibit default; pref64 refresh",
    "ip addr add 172.16.0.2/24 dev lo; ip link add eth1 up type veth;"
    "ip route add default dev eth1 src 172.16.0.2; ip link del eth0; pref64 refresh",
], ids=["disabled", "the prefix is withdrawn", "a rule", "IPv4 is blocked", "docked"])
def test_when_it_must_stop_its_connections_fail_at_once(wifi, client, end, kind):
    with connect(client, kind=kind) as s:
        assert echoes(s)
        client.sh(end)
        with pytest.raises(ConnectionAbortedError):
            s.recv(1)


def test_connections_outlast_a_vpn_that_adds_its_rules_one_by_one(wifi, client):
    with connect(client) as s:
        client.sh("""ip -6 rule add uidrange 7-7 prohibit; pref64 refresh
                     ip -4 rule add uidrange 7-7 prohibit; pref64 refresh""")
        assert echoes(s)


def test_it_keeps_to_its_link_among_several_next_hops(net, wifi, client):
    net.attach("eth1", 2)
    client.sh(f"""ip route replace ::/0 nexthop via 2001:db8:2::1 weight 200 nexthop via {ROUTER}
                  pref64 refresh""")
    assert sightings(net.router, "lan1", datagram(client), datagram(client, V)) == 2


def test_keeping_to_its_link_is_no_way_round_an_ipsec_policy(net, wifi, client):
    client.sh(f"ip xfrm policy add src 2001:db8:1::2 dst {PREFIX} dir out tmpl proto esp")
    plug_in(net)
    assert attempt(client) == "ENETUNREACH" and "IPsec" in client.status()["own_clat"]["reason"]


@pytest.mark.parametrize("block", [
    "ip route add blackhole 192.0.0.0/24; ip route add blackhole 100.64.0.0/10",
    f"ip xfrm policy add src ::/0 dst {OTHER} dir out action block"])
def test_a_block_for_other_addresses_does_not_stop_it(far_end, client, block):
    client.sh(block)
    client.switch_on(f"prefix = {PREFIX}", f"map = {V}/32 {OTHER}", sockets="clat")
    assert attempt(client) == "works"


def test_status_and_doctor_say_why_a_range_is_refused(far_end, client):
    client.sh(f"""ip xfrm policy add src ::/0 dst {OTHER} dir out tmpl proto esp
                  ip route add prohibit {S}""")
    client.switch_on(f"prefix = {PREFIX}", f"map = 203.0.113.0/24 {OTHER}", sockets="clat")
    for command in (["status"], ["doctor", f"{WEB}:7"]):
        report = client.pref64(*command).stdout
        assert f"IPsec policy covers {OTHER}" in report and f"for {V}/32" in report


def test_connections_outlast_a_link_that_flaps(net, wifi, client):
    net.router.sh("echo 1 >/proc/sys/net/ipv6/conf/lan1/keep_addr_on_down")
    with connect(client) as s:
        net.router.ip("link set lan1 down", "link set lan1 up", "addr add fe80::1/64 dev lan1")
        wait_for(lambda: "state UP" in client.run("ip", "link", "show", "eth0").stdout)
        client.pref64("refresh")
        assert client.status()["own_clat"]["reason"] == "there is no prefix"
        client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)
        assert echoes(s)


@pytest.mark.parametrize("rp_filter", [0, 1])
def test_always_serves_a_container_and_leaves_its_replies_alone(net, far_end, client, container,
                                                                rp_filter):
    net.give_ipv4()
    net.start_far_end(container, "172.17.0.2")
    client.sh(f"""echo {rp_filter} >/proc/sys/net/ipv4/conf/all/rp_filter
                  nft 'add chain ip nat in {{ type nat hook prerouting priority dstnat; }}
                       add rule ip nat in iifname eth0 th dport 7 dnat to 172.17.0.2'""")
    client.switch_on(f"prefix = {PREFIX}", "synthesize = always", sockets="clat")
    kinds = (socket.SOCK_STREAM, SOCK_DGRAM)
    assert {attempt(net.server, "172.16.0.2", kind=kind) for kind in kinds} == {"works"}
    net.router.ip("addr del 172.16.0.1/24 dev lan1")
    assert {attempt(container, kind=kind) for kind in kinds} == {"works"}
    container.run("ping", "-c1", WEB)


def test_always_leaves_a_container_to_an_ipsec_policy(net, far_end, client, container):
    net.give_ipv4()
    client.switch_on(f"prefix = {PREFIX}", "synthesize = always", sockets="clat")
    assert sightings(net.router, "lan1", datagram(container)) == 1
    client.sh("ip xfrm policy add src 172.16.0.2 dst 0/0 dir out tmpl proto esp; pref64 refresh")
    assert sightings(net.router, "lan1", datagram(container)) == 0


def start_network_manager(client):
    client.start_network_manager()


def start_dhcpcd(client):
    client.sh(f"id dhcpcd || useradd -r dhcpcd; cp {SERVERS}/etc/dhcpcd.conf /etc")
    # A link-local default route would come at any moment, and win over ours until the next refresh.
    for link in "eth0", "spare", "spare-peer":
        client.sh(f"printf 'interface {link}\\nnoipv4ll\\n' >>/etc/dhcpcd.conf")
    client.start("dhcpcd", "--nobackground", "--nodev")


@pytest.mark.parametrize("manager_is_first", [True, False])
@pytest.mark.parametrize("start", [start_network_manager, start_dhcpcd])
def test_a_network_manager_leaves_our_devices_alone(net, far_end, client, start, manager_is_first):
    def refused():
        client.pref64("refresh")
        return client.status()["own_clat"]["packets"]["refused"]

    def await_requests(count):
        for _ in range(count):
            while spare.recv(999)[36:38] != (67).to_bytes(2, "big"):
                pass
    client.ip("link add spare type veth peer name spare-peer", "link set spare-peer up",
              "link set spare up")
    with client.socket(socket.AF_PACKET, socket.SOCK_RAW) as spare:
        client.in_network(lambda: spare.bind(("spare-peer", 0x800)))
        spare.settimeout(60)
        if manager_is_first:
            start(client)
        client.switch_on(sockets="clat")
        if not manager_is_first:
            start(client)
        await_requests(1)  # It takes a link like ours, and asks again and again.
        before = refused()
        await_requests(2)
    assert refused() == before and attempt(client) == "works"


def test_enable_and_doctor_warn_where_kubernetes_would_take_its_address(own_clat, client):
    def warnings():
        return client.pref64("enable").stderr, client.pref64("doctor", f"{WEB}:7").stdout
    assert not any("Kubernetes" in text for text in warnings())
    client.write("/usr/bin/kubelet", "", 0o755)
    assert all("--node-ip" in text and "--advertise-address" in text for text in warnings())


def calls_of_a_refresh(client):
    """How many sockets it opens, requests it makes and replies it reads, and its calls of eBPF."""
    client.pref64("refresh")
    trace = client.run("strace", "-f", "-etrace=socket,sendto,recvfrom,bpf", "pref64", "refresh")
    return {call: len(re.findall(rf"\b{call}\(", trace.stderr))
            for call in ("socket", "sendto", "recvfrom", "bpf")}


def test_a_refresh_costs_the_same_with_many_maps_and_routes(own_clat, client):
    client.configure(f"prefix = {PREFIX}", f"map = 203.0.113.0/32 {OTHER}")
    before = calls_of_a_refresh(client)
    client.configure(f"prefix = {PREFIX}", *(f"map = 203.0.113.{n}/32 {OTHER}" for n in range(200)))
    assert calls_of_a_refresh(client) == before
    client.ip(*(f"route add 2001:db8:f:{n:x}::/64 dev eth0" for n in range(20000)))
    assert calls_of_a_refresh(client) == before
    client.ip(*(f"route add 11.{n >> 8}.{n & 255}.0/24 dev eth0" for n in range(20000)))
    after = calls_of_a_refresh(client)
    assert all(after[call] <= 2 * before[call] for call in before), (before, after)


def test_watch_sleeps_through_routes_that_do_not_matter(own_clat, client):
    def last_run():
        return re.search(r'"time": (\d+)', client.read("/run/pref64-clat.json"))[1]

    def has_settled():
        before = last_run()
        client.ip("route add 2001:db8:f::/64 dev eth0", "route del 2001:db8:f::/64 dev eth0",
                  "route add 11.0.0.0/24 dev eth0", "route del 11.0.0.0/24 dev eth0")
        client.run("sleep", "1")
        return last_run() == before
    client.watch()
    wait_for(has_settled)
    client.ip(f"route add prohibit {S}")
    wait_for(lambda: attempt(client, V) == "ECONNREFUSED", 60)


def test_no_error_of_netlink_lets_a_packet_go_round_a_policy(own_clat, client):
    client.sh(f"ip xfrm policy add src ::/0 dst {PREFIX} dir out tmpl proto esp")
    client.pref64("clat", "--remove")
    for nth in range(1, 100):
        trace = client.run("strace", "-esendto", f"-einject=sendto:error=ENOBUFS:when={nth}",
                           "pref64", "clat", status=1).stderr
        assert attempt(client) == "ENETUNREACH", nth
        if "INJECTED" not in trace:
            break
    assert nth > 5
