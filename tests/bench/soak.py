"""Our CLAT under a server's load, beside native traffic to the same servers."""

import collections
import re
import time

from clats import MANY, MANY6
from harness import FIXED
from host import PROGRAMS
from network import Network
from packets import Clat

TABLE_FLOWS = 131072


def maps_mib(clat):
    """As the kernel charges it."""
    return sum(int(re.search(r"memlock:\s+(\d+)", open(f"/proc/self/fdinfo/{fd}").read())[1])
               for fd in clat.maps.values()) / 2**20


def soak(_):
    with Network() as net:
        client = net.client
        net.router.ip(f"route add local {MANY6}/111 dev lo")
        net.router.start("prlimit", "-n20000", PROGRAMS / "soak")
        net.router.wait_for_port(MANY6, 7)
        client.switch_on(FIXED, sockets="clat")
        client.pref64("enable", "--no-preload", "--sockets=clat")
        clat = Clat(client)
        idle, start = maps_mib(clat), time.monotonic()
        rows = client.run(PROGRAMS / "soak", 60, 10 * TABLE_FLOWS, MANY, MANY6, timeout=900).stdout
        print(f"\n| Soak of {time.monotonic() - start:.0f} s | Answered | Lost | Misdelivered "
              "| Refused |\n|---|---|---|---|---|")
        totals = collections.defaultdict(lambda: [0] * 4)
        for kind, *counts in (row.split(",") for row in rows.splitlines()):
            totals[kind] = [total + int(count) for total, count in zip(totals[kind], counts)]
        for kind, counts in totals.items():
            print(f"| {kind} |", *(f"{count:,} |" for count in counts))
        print(f"The CLAT's maps: {idle:.1f} MiB idle, and {maps_mib(clat):.1f} MiB with "
              f"{len(clat.entries()):,} entries")
        clat.close()
        assert [kind for kind, counts in totals.items() if any(counts[1:])] in ([], ["new IPv4"])
