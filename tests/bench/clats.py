"""Our CLAT beside native IPv6, TAYGA and NetworkManager's."""

import itertools
import select
import socket
import statistics
import time

import neighbours
from harness import FIXED, MIB, Bench, one_core, start_sink
from host import wait_for
from network import PREFIX, WEB, WEB6, Network

MANY, MANY6 = "198.18.0.0", "2001:db8:64::c612:0"
ETH_P_IPV6 = 0x86dd
STREAMS = {"sent": "stream", "received": "download"}


class ClatBench(Bench):
    """Nothing is preloaded, and a state is the mode."""

    def __init__(self, net):
        super().__init__(net)
        self.mode = None
        self.client.configure(FIXED)
        start_sink(net)
        net.router.ip(f"route add local {MANY6}/111 dev lo")

    def restore(self, mode):
        if mode != self.mode:
            self.client.sh(f"pref64 enable --no-preload --sockets={mode}; pref64 refresh")
            self.mode = mode
        # Also where nothing has changed, so that both sides start from rest.
        time.sleep(0.05)

    def datagrams_arrived(self):
        lines = self.net.router.run("cat", "/proc/net/snmp6").stdout.splitlines()
        return int(dict(map(str.split, lines))["Ip6InDelivers"])

    def measure(self, mode, program, count, *arguments):
        """A translator may drop what it cannot keep up with, so only what arrives counts."""
        before = self.datagrams_arrived()
        each = super().measure(mode, program, count, *arguments)
        return each * count / (self.datagrams_arrived() - before) if program == "flows" else each

    def compare_with_native(self, name, mode, stream_bound=None, packet_bound=None, rounds=61):
        def compare(case, bound, *arguments, ipv4=(WEB,), ipv6=(WEB6,), rounds=rounds):
            self.compare(f"{name}: {case} / native IPv6", bound, (mode, *arguments, *ipv4),
                         (mode, *arguments, *ipv6), rounds)
        for direction, program in STREAMS.items():
            compare(f"each MiB {direction}", stream_bound, program, MIB)
        compare("a round trip", packet_bound, "round-trip", 5000)
        compare("a datagram of 64 bytes, in 100 flows", packet_bound, "flows", 20000,
                ipv4=(MANY, 100), ipv6=(MANY6, 100))
        compare("a datagram of 64 bytes, in 100,000 flows", None, "flows", 100000,
                ipv4=(MANY, 100000), ipv6=(MANY6, 100000), rounds=min(rounds, 5))


def report_delays(what, delays):
    print(f"| Our CLAT follows {what}: median {1000 * statistics.median(delays):.0f} ms, worst of "
          f"{len(delays)} {1000 * max(delays):.0f} ms (at most 1000) | | | | |")


def move_route(net, number):
    """Gives how long packets went on by the old link, and when the first took the new one."""
    target, last_old = socket.inet_pton(socket.AF_INET6, WEB6), 0
    with net.client.socket(socket.AF_INET, socket.SOCK_DGRAM) as s, \
            net.router.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_IPV6)) as links:
        start = time.monotonic()
        # Every link has this next hop, so neighbour discovery does not stop the packets.
        net.client.start("ip", "route", "replace", PREFIX, "via", "fe80::1", "dev", f"vpn{number}")
        while (sent := time.monotonic() - start) < 10:
            s.sendto(b"x", (WEB, 9))
            while select.select([links], [], [], 0.001)[0]:
                frame, (link, *_) = links.recvfrom(9999)
                if frame[38:54] == target and link == f"lan{number}":
                    return last_old, sent
                last_old = sent if frame[38:54] == target else last_old
    raise AssertionError("The CLAT has not followed the route.")


def follow_new_links(net):
    """Each comes as a VPN does: the link, its address, and last the route."""
    delays = []
    for number in range(2, 7):
        time.sleep(10)
        net.attach(f"vpn{number}", number)
        delays.append(move_route(net, number))
    net.client.ip(f"route del {PREFIX}")
    report_delays("a route by a new link, and leaves the old one", [old for old, _ in delays])
    report_delays("a route by a new link, and takes it", [new for _, new in delays])


def follow_changes(client):
    """The helper's burst is of processor time, so no fixed number of changes would use it up."""
    def change(mtu):
        start = time.monotonic()
        client.ip(f"link set eth0 mtu {mtu}")
        wait_for(lambda: f"mtu {mtu - 28}" in client.run("ip", "route").stdout)
        return time.monotonic() - start

    mtus, end = itertools.cycle((1400, 1500)), time.monotonic() + 10
    while time.monotonic() < end:
        change(next(mtus))
    report_delays("an MTU that keeps changing", [change(next(mtus)) for _ in range(20)])


@one_core()
def clats(_):
    with Network() as net:
        bench = ClatBench(net)
        bench.compare_with_native("Our CLAT", "clat", 1.05, 1.15)
        assert bench.client.status()["own_clat"]["packets"]["no_room"] == 0
        for direction, program in STREAMS.items():
            bench.compare(f"Native IPv6: each MiB {direction}, beside our CLAT / without it", 1.03,
                          ("clat", program, MIB, WEB6), ("none", program, MIB, WEB6))
        bench.restore("clat")
        bench.client.watch()
        follow_new_links(net)
        follow_changes(bench.client)
    with Network() as net:
        net.start_clat()
        ClatBench(net).compare_with_native("TAYGA", "none", rounds=3)
    if not neighbours.has("network-manager", "1.58~"):
        print("| This release's NetworkManager has no CLAT | | | | |")
        return
    with Network() as net:
        bench = ClatBench(net)
        neighbours.start_network_managers_clat(net)
        bench.compare_with_native("NetworkManager's CLAT", "none")
