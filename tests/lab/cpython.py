"""Runs CPython's socket and asyncio tests without pref64 and with it, and compares the results."""

import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

from host import PYTHON
from network import PREFIX, Network

SETUPS = {"stock": None, "no prefix": "sources = set", "with a prefix": f"prefix = {PREFIX}"}


def results(setting):
    with Network() as net:
        net.start_nat64()
        net.start_bind()
        client = net.client
        client.sh("echo 127.0.1.1 $(hostname) >>/etc/hosts")
        if setting:
            client.switch_on(setting)
        # A network namespace does not confine VSOCK, so those tests would reach out of the lab.
        client.run(PYTHON, "-m", "test", "--junit-xml=results.xml", "--ignore=*VSOCK*",
                   "test_socket", "test_asyncio", status=None, timeout=900)
        cases = ElementTree.parse(client.scratch / "results.xml").iter("testcase")
        return {case.get("name"): next((child.tag for child in case if child.tag in
                                        ("skipped", "failure", "error")), "passed")
                for case in cases}


def main():
    with ThreadPoolExecutor(len(SETUPS)) as pool:
        runs = dict(zip(SETUPS, pool.map(results, SETUPS.values())))
    differences = 0
    for name, run in runs.items():
        print(f"{name}: {dict(Counter(run.values()))}")
        for test in sorted(run.keys() | runs["stock"].keys()):
            if run.get(test) != runs["stock"].get(test):
                print(f"  {test}: {run.get(test)}, but stock {runs['stock'].get(test)}")
                differences += 1
    sys.exit(differences > 0 or "passed" not in runs["stock"].values())


if __name__ == "__main__":
    main()
