"""Our CLAT beside native IPv6, TAYGA and NetworkManager's."""

import statistics
import time

import neighbours
from harness import FIXED, MIB, Bench, one_core, start_sink
from host import wait_for
from network import WEB, WEB6, Network

MANY, MANY6 = "198.18.0.0", "2001:db8:64::c612:0"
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

    def compare_with_native(self, name, mode, bound=None, rounds=31):
        def compare(case, bound, *arguments, ipv4=(WEB,), ipv6=(WEB6,), rounds=rounds):
            self.compare(f"{name}: {case} / native IPv6", bound, (mode, *arguments, *ipv4),
                         (mode, *arguments, *ipv6), rounds)
        for direction, program in STREAMS.items():
            compare(f"each MiB {direction}", bound, program, MIB)
        compare("a round trip", None, "round-trip", 5000)
        for flows in (100, 100000):
            compare(f"a datagram of 64 bytes, in {flows:,} flows", None, "flows", 100000,
                    ipv4=(MANY, flows), ipv6=(MANY6, flows), rounds=5)


def follow_changes(client):
    delays = []
    client.watch()
    for mtu in (1400, 1500) * 10:
        time.sleep(0.1)
        start = time.monotonic()
        client.ip(f"link set eth0 mtu {mtu}")
        wait_for(lambda: f"mtu {mtu - 28}" in client.run("ip", "route").stdout)
        delays.append(1000 * (time.monotonic() - start))
    print(f"| Our CLAT follows a change: median {statistics.median(delays):.0f} ms, worst of "
          f"{len(delays)} {max(delays):.0f} ms (at most 1000) | | | | |")


@one_core()
def clats(_):
    with Network() as net:
        bench = ClatBench(net)
        bench.compare_with_native("Our CLAT", "clat", 1.25)
        assert bench.client.status()["own_clat"]["packets"]["no_room"] == 0
        for direction, program in STREAMS.items():
            bench.compare(f"Native IPv6: each MiB {direction}, beside our CLAT / without it", 1.03,
                          ("clat", program, MIB, WEB6), ("none", program, MIB, WEB6), 31)
        bench.restore("clat")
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
