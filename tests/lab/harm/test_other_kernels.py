"""Kernels whose vDSO, clocks and system calls are not those of the machine."""

import pytest
from network import PREFIX, S, V
from other_kernels import in_gvisor, in_user_mode_linux

LOOKUPS = f"""for name in {V} v4.test; do
                  getent --no-addrconfig ahosts $name | sed -n 's/ *STREAM.*//p' | sort | xargs
              done"""


@pytest.mark.parametrize("sockets", ["none", "shim"])
def test_lookups_work_under_gvisor(client, sockets):
    client.write("/etc/hosts", f"{V} v4.test\n")
    stock = in_gvisor(client, LOOKUPS)
    assert stock == f"{V}\n" * 2
    client.switch_on("sources = set", sockets=sockets)
    assert in_gvisor(client, LOOKUPS) == stock
    client.switch_on(sockets=sockets)
    assert in_gvisor(client, LOOKUPS) == f"{V} {S}\n" * 2


def test_lookups_work_under_user_mode_linux(client):
    client.write("/etc/hosts", f"{V} v4.test\n")
    client.configure(f"prefix = {PREFIX}")
    assert in_user_mode_linux(client, f"""
        for mode in none shim; do
            pref64 enable --sockets=$mode >&2; pref64 refresh >&2; {LOOKUPS}
            pref64 disable >&2; {LOOKUPS}
        done""") == (f"{V} {S}\n" * 2 + f"{V}\n" * 2) * 2
