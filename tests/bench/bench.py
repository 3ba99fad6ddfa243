"""What `make bench` prints, or the parts that are named. docs/performance.md has the method."""

import contextlib
import functools
import os
import re
import socket
import statistics
import struct
import subprocess
import sys
import time

import libc
import neighbours
from advertiser import Advertiser, pref64
from host import BUILD, PROGRAMS, SOURCE
from network import DNS64, PLAIN, PREFIX, SCRIPTED, WEB, WEB6, ZONE, Network, V
from scripted_dns import ScriptedDns, kind, reply

ROUNDS = 121
MIB = 256
FILES = ["/etc/nsswitch.conf", "/etc/ld.so.preload", "/etc/resolv.conf", "/run/pref64/cache"]
FIXED = f"prefix = {PREFIX}"
ADDRCONFIG = int(socket.AI_ADDRCONFIG | socket.AI_V4MAPPED)  # What NULL hints stand for.


def rounded(figure):
    """To two digits. The machine's speed varies by more than that."""
    return f"{float(f'{figure:.2g}'):,g}"


class Bench:
    def __init__(self, net):
        self.net, self.client = net, net.client

    def setup(self, *settings, resolver=PLAIN, preload=None, sockets="shim"):
        """A state of the client's files: with pref64 and these settings, or with none stock."""
        self.client.pref64("disable")
        self.client.path("/etc/ld.so.preload").unlink(missing_ok=True)
        self.client.resolver(resolver)
        self.client.switch_on(*settings or ["enabled = no"], sockets=sockets)
        if not settings:
            self.client.pref64("disable")
            self.client.write("/etc/ld.so.preload", preload or "")
        return {path: self.client.path(path).read_bytes() for path in FILES}

    def restore(self, files):
        for path, content in files.items():
            self.client.write(path, content)
        if not files["/etc/ld.so.preload"]:
            self.client.path("/etc/ld.so.preload").unlink()

    def measure(self, files, *arguments):
        """The arguments are for programs/measure, unless the first is a command as a list."""
        self.restore(files)
        command = [PROGRAMS / "measure"]
        if isinstance(arguments[0], list):
            command, *arguments = arguments
        return float(self.client.run("prlimit", "-n20000", *command, *arguments).stdout)

    def compare(self, case, bound, ours, theirs, rounds=ROUNDS):
        """The two take turns to go first, and the ratio is the median of each round's."""
        pairs = []
        for number in range(rounds):
            step = -1 if number % 2 else 1
            pairs.append([self.measure(*side) for side in (ours, theirs)[::step]][::step])
        ratio = statistics.median(a / b for a, b in pairs)
        a, b = map(statistics.median, zip(*pairs))
        verdict = "" if not bound else f"{bound}" if ratio <= bound else f"{bound}, missed"
        print(f"| {case} | {rounded(a)} | {rounded(b)} | {ratio:.2f} | {verdict} |", flush=True)


@contextlib.contextmanager
def one_core():
    """For all that is started meanwhile: the time to wake another core would drown ours."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    yield
    os.sched_setaffinity(0, cores)


def lookup(count, name, family=0, flags=0, threads=1):
    return "lookup", count, name, int(family), flags, threads


@one_core()
def lookups(bench):
    stock, idle, on = bench.setup(), bench.setup("sources = set"), bench.setup(FIXED)
    for case, bound, ours, arguments in [
        ("The method's noise: a DNS name, stock / stock", None, stock, lookup(300, "v4.test")),
        ("No prefix: a literal / stock", 2, idle, lookup(200000, V)),
        ("No prefix: a DNS name / stock", 1.05, idle, lookup(300, "v4.test")),
        ("A synthesized literal / stock, both with AI_ADDRCONFIG", 0.6, on,
         lookup(2000, V, 0, ADDRCONFIG)),
    ]:
        bench.compare(case, bound, (ours, *arguments), (stock, *arguments))
    arguments = lookup(300, "v4.test")
    bench.compare("An A-only name / stock and BIND's DNS64", 1.05, (on, *arguments),
                  (bench.setup(resolver=DNS64), *arguments))
    bench.net.give_ipv4()
    bench.compare("A name where IPv4 works, with a prefix / stock", 1.02, (on, *arguments),
                  (stock, *arguments))
    bench.client.ip("addr del 172.16.0.2/24 dev eth0")
    bench.net.router.ip("addr del 172.16.0.1/24 dev lan1")
    ScriptedDns(bench.net, lambda query: reply(query, *[V] * (kind(query) == "A")), delay=0.02)
    bench.compare("An A-only name for AF_INET6, 20 ms away / one round trip", 1.05,
                  (bench.setup(FIXED, resolver=SCRIPTED), *lookup(5, "v4.test", socket.AF_INET6)),
                  (bench.setup(resolver=SCRIPTED), *lookup(5, "v4.test", socket.AF_INET)), 11)


def scaling(bench):
    def grow(case, settings, arguments):
        ours, theirs = ((bench.setup(*settings(n)), *arguments(n)) for n in (10, 1))
        bench.compare(case, 10, ours, theirs, 7)
    on = bench.setup(FIXED)
    for name, count in ((V, 10000), ("listed", 2000)):
        bench.compare(f"{os.cpu_count()} threads / one: "
                      f"{'a literal' if name == V else 'a name in /etc/hosts'}, each", None,
                      (on, *lookup(count, name, threads=min(os.cpu_count(), 16))),
                      (on, *lookup(count, name)), 7)
    grow("100 addresses / 10", lambda n: [FIXED],
         lambda n: lookup(20, "many.test" if n > 1 else "ten.test"))
    grow("60 prefixes / 6", lambda n: [f"prefix = 2001:db8:64:{i}::/96" for i in range(6 * n)],
         lambda n: lookup(1000, V))
    grow("1000 maps and excludes / 100", lambda n: [FIXED] + [
        f"exclude = 10.{i // 250}.{i % 250}.0/24\nmap = 11.{i // 250}.{i % 250}.0/24 {PREFIX}"
        for i in range(100 * n)], lambda n: lookup(1000, V))


@functools.cache
def start_sink(net):
    """With the far end on the router itself, no NAT64 limits the speed."""
    net.router.ip(f"addr add {WEB6} dev lo")
    net.router.start(PROGRAMS / "measure", "sink")
    net.router.wait_for_port(WEB6, 4001)
    net.client.sh("echo 0 >/proc/sys/net/ipv4/tcp_max_tw_buckets")  # Or the ports would run out.


@one_core()
def start(bench):
    bench.client.sh("echo | gcc -shared -xc -o /usr/lib/empty.so -")
    empty = bench.setup(preload="/usr/lib/empty.so\n")
    for name, mode, bound in (("resolver", "none", 1.02), ("whole", "shim", 1.05)):
        bench.compare(f"Starting /bin/true with the {name} shim / an empty preloaded library",
                      bound, (bench.setup(FIXED, sockets=mode), "start", 50), (empty, "start", 50))


def sockets(bench):
    net, client = bench.net, bench.client
    stock, on = bench.setup(), bench.setup(FIXED)
    start_sink(net)
    bench.compare("CPU time of sendto, carried and unconnected / native IPv6", 1.2,
                  (on, "sendto", 5000, WEB), (on, "sendto", 5000, WEB6))
    for idle in (0, 10000):
        bench.compare(f"CPU time of a connection among {idle} in epoll, carried / native IPv6", 3,
                      (on, "connect", 200, WEB, idle), (on, "connect", 200, WEB6, idle), 15)
    native = on, "stream", MIB, WEB6
    bench.compare("Each MiB of a stream, carried / native IPv6", 1.03, (on, "stream", MIB, WEB),
                  native)
    net.start_clat()
    bench.compare("The same through a TAYGA CLAT / native IPv6", None,
                  (stock, "stream", MIB, WEB), native, 5)
    bench.compare("The same by name, beside that CLAT / native IPv6", 1.03,
                  (on, "stream", MIB, "www.test"), native)
    client.ip("link del clat")


def supervised(bench):
    on = bench.setup(FIXED)
    start_sink(bench.net)
    bench.client.run("go", "build", "-o", "dial", SOURCE / "tests/bench/dial.go",
                     env={"CGO_ENABLED": 0, "GOCACHE": BUILD / "go"})
    for case, bound, program, *arguments in [
        ("a connection from Go", 4, "./dial", 500),
        ("a connection from static C", 4, PROGRAMS / "measure-static", "dial", 500),
        ("each MiB", 1.03, PROGRAMS / "measure-static", "stream", MIB),
    ]:
        bench.compare(f"Under `pref64 run`: {case} / native IPv6 without it", bound,
                      (on, ["pref64", "run", program], *arguments, WEB),
                      (on, [program], *arguments, WEB6), 61)


def network_manager(_):
    if not neighbours.has("network-manager", "1.58~"):
        print("| This release's NetworkManager has no CLAT | | | | |")
        return
    with Network() as net:
        bench = Bench(net)
        stock = bench.setup()
        start_sink(net)
        neighbours.start_network_managers_clat(net)
        bench.compare("Each MiB through NetworkManager's CLAT / native IPv6", None,
                      (stock, "stream", MIB, WEB), (stock, "stream", MIB, WEB6), 61)


def dirty_kib(library, size):
    """Of the library's whole address range, once lookups and sockets have been used."""
    libc.addresses("v4.test", socket.AF_INET6), libc.addresses("192.0.2.1")
    if "resolver" not in library:
        socket.socket(type=socket.SOCK_DGRAM).sendto(b"", ("192.0.2.1", 9))
    start = next(int(line.split("-")[0], 16) for line in open("/proc/self/maps") if library in line)
    page = os.sysconf("SC_PAGESIZE")
    entries = os.pread(os.open("/proc/self/pagemap", os.O_RDONLY), -(-size // page) * 8,
                       start // page * 8)
    # Bit 56: mapped here alone. Bit 61: backed by the file.
    return sum(page // 1024 for entry, in struct.iter_unpack("Q", entries)
               if entry >> 56 & 1 and not entry >> 61 & 1)


def footprint(bench):
    client = bench.client
    bench.restore(bench.setup("sources = set"))
    calls = [len(client.run("strace", PROGRAMS / "measure", *lookup(count, V)).stderr.splitlines())
             for count in (1, 1000001)]
    print(f"\nSystem calls in a million literal lookups with no prefix: {calls[1] - calls[0]}")
    for library in client.sh("echo /usr/lib/*/lib*pref64*").stdout.split():
        bench.setup(FIXED, sockets="none" if "resolver" in library else "shim")
        last = re.findall(r"LOAD .*", client.run("readelf", "-lW", library).stdout)[-1].split()
        dirty = client.call(dirty_kib, library, int(last[2], 16) + int(last[5], 16))
        client.run("strip", "-o", "stripped", library)
        print(f"{os.path.basename(library)}: {(client.scratch / 'stripped').stat().st_size} bytes "
              f"stripped, {dirty} KiB dirty (at most 16)")


def watch(bench):
    def private_kib():
        return re.search(r"RssAnon:\s+(\d+)", open(f"/proc/{process.pid}/status").read())[1]
    client, router, delays = bench.client, Advertiser(bench.net, answer=b""), []
    client.configure("sources = ra")
    process = client.watch()
    for lifetime in (1800, 0) * 10:
        time.sleep(0.5)
        start = time.monotonic()
        router.send(pref64("64:ff9b::/96", lifetime))
        while bool(client.read("/run/pref64/prefixes")) != bool(lifetime):
            assert time.monotonic() < start + 10
        delays.append(1000 * (time.monotonic() - start))
    idle = private_kib()
    for number in range(20000):
        router.send(pref64(f"2001:db8:f:{number:x}::/96"))
    print(f"From a Router Advertisement to the cache: median {statistics.median(delays):.1f} ms, "
          f"worst of {len(delays)} {max(delays):.1f} ms (at most 100)")
    time.sleep(1)
    print(f"pref64 watch: {idle} KiB of private memory, and {private_kib()} after a flood of "
          "advertisements (at most 2000)")
    process.terminate()


def busy_host(_):
    def cpu_seconds():
        return int(open(f"/proc/{process.pid}/schedstat").read().split()[0]) / 1e9
    with Network() as net:
        net.start_bind()
        net.client.crowd()
        process = net.client.watch()
        changes = net.client.start("ip", "-batch", "-", stdin=subprocess.PIPE)
        for number in range(17 * 45):
            if number == 17 * 15:
                start, used = time.monotonic(), cpu_seconds()
            changes.stdin.write(b"route add 2001:db8:f:%d::/64 dev eth0\n" % number)
            changes.stdin.flush()
            time.sleep(1 / 17)
        share = (cpu_seconds() - used) / (time.monotonic() - start)
    print(f"pref64 watch, 500 links and 17 changes a second: {share:.1%} of a core (under 2%)")


def wrapped_calls(bench):
    """Last, because it gives the host IPv4."""
    bench.restore(bench.setup(FIXED))
    bench.net.give_ipv4()
    bench.net.router.ip(f"route add blackhole {WEB}")
    print("\n| Call, where IPv4 works | Threads | ns | Without the shim | 1.03x or 10 ns more |")
    for threads, arguments in ((1, []), (2, ["threaded"])):
        for line in bench.client.run(PROGRAMS / "wrapped", WEB, *arguments).stdout.splitlines():
            name, *times = line.split()
            ours, theirs = map(float, times)
            verdict = "met" if ours <= max(1.03 * theirs, theirs + 10) else "missed"
            print(f"| {name} | {threads} | {ours:.0f} | {theirs:.0f} | {verdict} |")


def main():
    with Network() as net:
        with one_core():
            net.start_bind(zone=ZONE + "$GENERATE 1-10 ten.test. A 203.0.113.$\n", query_log=False)
        net.client.write("/etc/hosts", f"127.0.0.1 localhost\n{V} listed\n")
        bench = Bench(net)
        print("| Case / baseline | µs | Baseline µs | Ratio | At most |\n|---|---|---|---|---|")
        for part in (lookups, scaling, start, sockets, supervised, network_manager, footprint,
                     watch, busy_host, wrapped_calls):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(bench)


if __name__ == "__main__":
    main()
