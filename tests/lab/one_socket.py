"""Runs one program of sockets/ in each way. See `make test-socket`."""

import sys

from fallbacks.test_beside_tayga import results
from fallbacks.test_supervised_sockets import UNAIDED

WAYS = {"TAYGA": {"behind_clat": True}, "our CLAT": {"behind_clat": False, "sockets": "clat"},
        "socket layer": {"behind_clat": False},
        "supervisor": {"behind_clat": False, "wrapper": UNAIDED}}

if len(sys.argv) != 2:
    sys.exit("Name a function of tests/lab/sockets/: make test-socket PROGRAM=thread_in_poll")
for family in ("inet", "mapped"):
    for way, options in WAYS.items():
        found = results(family, only=sys.argv[1], **options)
        if not found:
            sys.exit(f"tests/lab/sockets/ has no program {sys.argv[1]}")
        print(f"{family:7} {way:13} {found[sys.argv[1]]}", flush=True)
