"""Runs CPython's socket and asyncio tests without pref64 and with it, and compares the results."""

import socket
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

from host import PYTHON
from network import PREFIX, Network

SETUPS = {"stock": None, "no prefix": "sources = set", "with a prefix": f"prefix = {PREFIX}"}
SUITES = "test_socket", "test_asyncio"


def left_out() -> list[str]:
    # A network namespace does not confine VSOCK, so those tests would reach out of the lab.
    options = ["--ignore=*VSOCK*"]
    try:
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM, socket.IPPROTO_UDPLITE).close()
    except OSError:
        options.append("--ignore=*UDPLITE*")  # They would crash CPython's runner.
    return options


def results(setting):
    with Network() as net:
        net.start_nat64()
        net.start_bind()
        client = net.client
        client.sh("echo 127.0.1.1 $(hostname) >>/etc/hosts")
        if setting:
            client.switch_on(setting)
        client.run(PYTHON, "-m", "test", "--junit-xml=results.xml", *left_out(), *SUITES,
                   status=None, timeout=900)
        cases = ElementTree.parse(client.scratch / "results.xml").iter("testcase")
        return {case.get("name"): next((child.tag for child in case if child.tag in
                                        ("skipped", "failure", "error")), "passed")
                for case in cases}


def main():
    print("With", *left_out())
    with ThreadPoolExecutor(len(SETUPS)) as pool:
        runs = dict(zip(SETUPS, pool.map(results, SETUPS.values())))
    differences = 0
    for name, run in runs.items():
        print(f"{name}: {dict(Counter(run.values()))}")
        for test in sorted(run.keys() | runs["stock"].keys()):
            if run.get(test) != runs["stock"].get(test):
                print(f"  {test}: {run.get(test)}, but stock {runs['stock'].get(test)}")
                differences += 1
    # A suite whose runner crashes reports nothing, and so would differ in nothing.
    for suite in SUITES:
        if not any(f"{suite}." in test and result == "passed"
                   for test, result in runs["stock"].items()):
            sys.exit(f"No test of {suite} passed without pref64, so nothing was compared.")
    sys.exit(differences > 0)


if __name__ == "__main__":
    main()
