"""What `make bench` prints, or the parts that are named. docs/performance.md has the method."""

import os
import re
import socket
import statistics
import struct
import subprocess
import sys
import time

import libc
from advertiser import Advertiser, pref64
from clats import clats
from harness import FIXED, MIB, Bench, one_core, start_sink
from host import BUILD, PROGRAMS, SOURCE
from network import DNS64, PREFIX, SCRIPTED, WEB, WEB6, ZONE, Network, V
from scripted_dns import ScriptedDns, kind, reply
from soak import soak

ADDRCONFIG = int(socket.AI_ADDRCONFIG | socket.AI_V4MAPPED)  # What NULL hints stand for.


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


@one_core()
def start(bench):
    bench.client.sh("echo | gcc -shared -xc -o /usr/lib/empty.so -")
    empty = bench.setup(preload="/usr/lib/empty.so\n")
    for name, mode, bound in (("resolver", "none", 1.02), ("whole", "shim", 1.05)):
        bench.compare(f"Starting /bin/true with the {name} shim / an empty preloaded library",
                      bound, (bench.setup(FIXED, sockets=mode), "start", 50), (empty, "start", 50))


def sockets(bench):
    on = bench.setup(FIXED)
    start_sink(bench.net)
    bench.compare("CPU time of sendto, carried and unconnected / native IPv6", 1.2,
                  (on, "sendto", 5000, WEB), (on, "sendto", 5000, WEB6))
    for idle in (0, 10000):
        bench.compare(f"CPU time of a connection among {idle} in epoll, carried / native IPv6", 3,
                      (on, "connect", 200, WEB, idle), (on, "connect", 200, WEB6, idle), 15)
    bench.compare("Each MiB of a stream, carried / native IPv6", 1.03, (on, "stream", MIB, WEB),
                  (on, "stream", MIB, WEB6))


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
        bound = " (at most 44000)" * ("resolver" in library)
        print(f"{os.path.basename(library)}: {(client.scratch / 'stripped').stat().st_size} bytes "
              f"stripped{bound}, {dirty} KiB dirty (at most 16)")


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


def share_of_watch(client, change, rate):
    """Of a core, with its children, over half a minute in which change(number) is made so often."""
    def cpu_seconds():
        children = open(f"/proc/{process.pid}/task/{process.pid}/children").read().split()
        return sum(int(open(f"/proc/{pid}/schedstat").read().split()[0]) / 1e9
                   for pid in (process.pid, *children))
    process = client.watch()
    changes = client.start("ip", "-batch", "-", stdin=subprocess.PIPE)
    for number in range(rate * 45):
        if number == rate * 15:
            start, used = time.monotonic(), cpu_seconds()
        changes.stdin.write(change(number).encode() + b"\n")
        changes.stdin.flush()
        time.sleep(1 / rate)
    return (cpu_seconds() - used) / (time.monotonic() - start)


def busy_host(_):
    with Network() as net:
        net.start_bind()
        net.client.crowd()
        share = share_of_watch(net.client, lambda n: f"route add ::/0 dev eth0 metric {2000 + n}",
                               17)
    print(f"pref64 watch, 500 links and 17 changes a second: {share:.1%} of a core (under 2%)")


def large_table(_):
    def refresh():
        times = []
        for _ in range(21):
            began = time.monotonic()
            client.pref64("refresh")
            times.append(time.monotonic() - began)
        return statistics.median(times)
    with Network() as net:
        client = net.client
        client.switch_on(FIXED, sockets="clat")
        small = refresh()
        client.ip(*(f"route add 2001:db8:{0x100 + (n >> 16):x}:{n & 0xffff:x}::/64 dev eth0"
                    for n in range(200000)))
        large = refresh()
        share = share_of_watch(client, lambda n: f"route add 2001:db8:f:{n}::/64 dev eth0", 2)
    print(f"A refresh with the CLAT, 200,000 IPv6 routes / none: {large / small:.2f}")
    print(f"pref64 watch among those, with 2 changes a second: {share:.2%} of a core (under 2%)")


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
        for part in (lookups, scaling, start, sockets, supervised, clats, soak, footprint, watch,
                     busy_host, large_table, wrapped_calls):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(bench)


if __name__ == "__main__":
    main()
