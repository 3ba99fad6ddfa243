"""Small socket programs, carried, behind our CLAT, and behind TAYGA as a CLAT."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from host import PYTHON, SOURCE
from network import PREFIX, WEB, WEB6, Network, V

REFUSED, BY_CHILD = "ENETUNREACH", "'ENETUNREACH'"
SYNTHETIC = f"('{WEB6}', 7, 0, 0)"
# What each gives when carried, where that is not what it gives behind a CLAT.
IN_BOTH = {
    "multipath_tcp": REFUSED,
    "disconnect_and_ask_another_server": REFUSED,
    "one_port_in_both_families_after_loopback_traffic": REFUSED,
    "one_port_in_both_families_beside_a_lan": REFUSED,
    "ipv6_socket_bound_afterwards": "EADDRINUSE",
}
DIFFERENCES = {
    "inet": IN_BOTH | {
        "passed_before_connecting": REFUSED,
        "datagram_waiting_unread": REFUSED,
        "socket_filter_of_its_own": REFUSED,
        "multicast_joined_first": REFUSED,
        "child_receives_what_the_parent_asks_for": "'EAGAIN'",
        "parent_receives_what_the_child_asks_for": BY_CHILD,
        "parent_begins_to_receive_after_the_child_has_asked": "EAGAIN",
        "workers_on_a_port_of_their_own_choice": BY_CHILD,
        "client_that_a_program_still_holds": REFUSED,
        "connected_by_the_child_for_the_parent": "EPIPE",
    },
    "mapped": IN_BOTH | {
        "connection_handed_to_a_new_program": f'b"{SYNTHETIC}\\n"',
        "connection_passed_over_a_unix_socket":
            f"(<AddressFamily.AF_INET6: 10>, {SYNTHETIC}, b'x')",
        "parent_receives_what_the_child_asks_for": f"([1], (b'x', {SYNTHETIC}))",
    },
}
SEES_AN_EPHEMERAL_PORT = "source_port_is_the_one_reported"
# An unconnected dual-stack socket is itself an IPv6 socket that has the port.
SEE_ANOTHER_PORT = {"inet": [], "mapped": ["bound_by_a_helper_as_with_authbind",
                                           "source_port_is_the_bound_one",
                                           "two_sockets_on_one_port"]}


def results(family, behind_clat, wrapper=(), streams_only=False, sockets="shim", only="",
            clat_source=None):
    def run(*modules):
        modules = [f"{module}.{only}" for module in modules]
        return json.loads(net.client.run("prlimit", "-n4096", *wrapper, PYTHON, "-Sm", "sockets",
                                         family, *modules, timeout=240).stdout)
    with Network() as net:
        net.start_nat64()
        net.router.ip("route add unreachable 203.0.113.0/24", "route add prohibit 198.18.0.0/15")
        # TAYGA loses a datagram whose checksum comes out as zero. None does from these ports.
        net.client.sh("echo 50000 53999 >/proc/sys/net/ipv4/ip_local_port_range")
        net.start_far_end(net.server, WEB, V)
        if behind_clat:
            net.start_clat()
        elif clat_source:
            net.client.ip(f"addr add {clat_source}/64 dev eth0 nodad")
            net.client.switch_on(f"prefix = {PREFIX}", f"clat-source = {clat_source}",
                                 sockets=sockets)
        else:
            net.client.switch_on(sockets=sockets)
        if streams_only:
            return run("streams")
        found = run("streams", "datagrams", "sharing")
        net.give_ipv4(default_route=False)
        net.start_far_end(net.router, "172.16.0.1")
        return found | run("lan")


@pytest.mark.parametrize("family", DIFFERENCES)
def test_nine_programs_in_ten_behave_as_behind_a_clat(family):
    with ThreadPoolExecutor() as pool:
        ours, theirs = pool.map(results, [family] * 2, [False, True])
    different = {name: ours[name] for name in ours if ours[name] != theirs[name]}
    print(*(f"{name}: {ours[name]}, not {theirs[name]}" for name in different), sep="\n")
    assert [name for name, result in theirs.items()
            if "broken" in result or "silence" in result or result[0] == "E"] == []
    assert different == DIFFERENCES[family]
    assert len(ours) >= 120 and len(different) <= len(ours) / 10
    manual = (SOURCE / "docs/fallbacks.md").read_text()
    assert [name for name in different if f"`{name}`" not in manual] == []


@pytest.mark.parametrize("family", DIFFERENCES)
def test_programs_behave_behind_our_clat_as_behind_tayga(family):
    with ThreadPoolExecutor() as pool:
        ours = pool.submit(results, family, False, sockets="clat")
        theirs, ours = results(family, True), ours.result()
    different = {name for name in ours if ours[name] != theirs[name]}
    print(*(f"{name}: {ours[name]}, not {theirs[name]}" for name in different), sep="\n")
    assert len(ours) >= 120
    assert different == {"path_mtu", SEES_AN_EPHEMERAL_PORT, *SEE_ANOTHER_PORT[family]}
    assert (ours["path_mtu"], theirs["path_mtu"]) == ("1472", "1480")
    manual = (SOURCE / "docs/clat.md").read_text()
    assert [name for name in different if f"`{name}`" not in manual] == []


def test_with_clat_source_even_dual_stack_programs_differ_in_the_mtu_alone():
    with ThreadPoolExecutor() as pool:
        ours = pool.submit(results, "mapped", False, sockets="clat", clat_source="2001:db8:1::464")
        theirs, ours = results("mapped", True), ours.result()
    assert len(ours) >= 120
    assert {name for name in ours if ours[name] != theirs[name]} == {"path_mtu"}


def test_a_program_can_be_run_alone():
    assert results("inet", False, only="thread_in_recv") == {"thread_in_recv": "[b'x']"}
