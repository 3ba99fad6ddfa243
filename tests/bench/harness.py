"""How the benchmarks set a case up, and compare it with its baseline."""

import contextlib
import functools
import os
import statistics

from host import PROGRAMS
from network import PLAIN, PREFIX, WEB6

ROUNDS = 121
MIB = 256
FILES = ["/etc/nsswitch.conf", "/etc/ld.so.preload", "/etc/resolv.conf", "/run/pref64/cache"]
FIXED = f"prefix = {PREFIX}"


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


@functools.cache
def start_sink(net):
    """With the far end on the router itself, no NAT64 limits the speed."""
    net.router.ip(f"addr add {WEB6} dev lo")
    net.router.start(PROGRAMS / "measure", "sink")
    net.router.wait_for_port(WEB6, 4001)
    net.client.sh("echo 0 >/proc/sys/net/ipv4/tcp_max_tw_buckets")  # Or the ports would run out.
