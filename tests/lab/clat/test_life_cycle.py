"""How our CLAT is chosen, set up, shown and taken away."""

import itertools
import os
import select
import signal
import socket
import subprocess

import pytest
from host import BUILD, PYTHON, SOURCE, wait_for
from network import PAGE, PREFIX, WEB, S, V
from packets import attached, detach
from traffic import attempt, chain, connect, echoes, network_state, works

NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
WITHOUT_BPF = ["strace", "-fo/dev/null", "-einject=bpf:error=EPERM"]
OTHERS_FILTER = "tc filter add dev eth0 {} u32 match u32 0 0 classid 1:1"


@pytest.fixture(params=["tcx", "filters"])
def either_hook(request, client):
    """The CLAT uses tcx only on a kernel that says it is new enough."""
    if request.param == "filters":
        client.write("/usr/local/bin/pref64",
                     '#!/bin/sh\nexec setarch --uname-2.6 /usr/bin/pref64 "$@"\n', 0o755)


@pytest.mark.parametrize("wrapper", [WITHOUT_BPF, ["unshare", "-r"]], ids=["no BPF", "a container"])
def test_where_it_cannot_run_the_shim_stands_in(net, online, client, wrapper):
    client.pref64("disable")
    before = network_state(client)
    refusal = client.run(*wrapper, "pref64", "enable", "--sockets=clat", status=1).stderr
    assert "nothing was changed" in refusal and "pref64" not in client.read("/etc/nsswitch.conf")
    said = client.run(*wrapper, "pref64", "enable").stdout
    assert "(--sockets=shim)" in said and "cannot load an eBPF program" in said
    client.pref64("refresh")
    assert client.run("curl", "-sS", WEB).stdout == PAGE and network_state(client) == before


def test_in_a_chroot_it_is_set_up_only_if_named_and_then_not_at_once(client):
    image, before = client.make_chroot(), network_state(client)
    client.configure(f"prefix = {PREFIX}")
    assert "in a chroot" in client.run("chroot", image, "pref64", "enable").stdout
    client.run("chroot", image, "pref64", "enable", "--sockets=clat")
    assert network_state(client) == before and client.status()["sockets"] == "clat"


@pytest.mark.parametrize("end", [
    "pref64 disable", "pref64 enable --sockets=shim", "pref64 enable --sockets=none",
    "sed -i 's/pref64 [^ ]* //' /etc/nsswitch.conf; pref64 refresh",
    "echo 'sockets = no' >>/etc/pref64.conf; pref64 refresh"])
def test_it_leaves_no_trace(either_hook, far_end, client, end):
    client.sh("""cd /proc/sys/net/ipv4; echo 1024 65535 >ip_local_port_range
                 echo 22,5000-5009,50000 >ip_local_reserved_ports""")
    before = network_state(client)
    client.switch_on(sockets="clat")
    assert attempt(client) == "works"
    client.sh(end)
    assert network_state(client) == before


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("others", [
    "tc qdisc replace dev eth0 clsact; " + OTHERS_FILTER.format("ingress"),
    "tc qdisc replace dev eth0 clsact; " + OTHERS_FILTER.format("ingress prio 64"),
    "tc qdisc replace dev eth0 clsact; " + OTHERS_FILTER.format("egress"),
])
def test_the_filters_of_others_stay(either_hook, far_end, client, others, first):
    client.sh(others)
    wanted = network_state(client)
    if not first:
        client.sh("tc qdisc del dev eth0 clsact")
    client.switch_on(sockets="clat")
    if not first:
        client.sh(others.replace("prio 64", "prio 65"))
        wanted = wanted.replace("pref 64", "pref 65")
    assert attempt(client) == "works"
    client.pref64("disable")
    assert network_state(client) == wanted


def test_it_shares_an_ingress_qdisc(either_hook, far_end, client):
    client.sh("tc qdisc add dev eth0 ingress;" + OTHERS_FILTER.format("ingress"))
    before = network_state(client)
    client.switch_on(sockets="clat")
    assert attempt(client) == "works"
    client.pref64("disable")
    assert network_state(client) == before


@pytest.mark.parametrize("script", ["tc qdisc del dev eth0 ingress || :",
                                    "tc qdisc add dev eth0 handle ffff: ingress;"
                                    + OTHERS_FILTER.format("ingress prio 1")])
def test_with_tcx_a_shapers_script_neither_fails_nor_stops_it(own_clat, client, script):
    client.sh(script)
    assert attempt(client) == "works"


def test_tcx_takes_over_from_filters(far_end, client):
    before = network_state(client)
    client.configure(f"prefix = {PREFIX}")
    client.sh("setarch --uname-2.6 sh -ec 'pref64 enable --sockets=clat; pref64 refresh'")
    change_build(client)
    with connect(client) as s:
        client.pref64("refresh")
        assert echoes(s) and "bpf" not in client.sh(
            "tc filter show dev eth0 ingress; tc filter show dev pref64 egress").stdout
    client.pref64("disable")
    assert network_state(client) == before


@pytest.mark.parametrize("killed, then", [([], []), ([], ["--remove"]), (["--remove"], []),
                                          (["--remove"], ["--remove"])],
                         ids=["up, up", "up, down", "down, up", "down, down"])
@pytest.mark.parametrize("call", ["sendto", "/rename|unlink", "write"])
def test_the_step_may_be_killed_at_any_point(far_end, client, call, killed, then):
    client.sh("""cd /proc/sys/net/ipv4; echo 1024 65535 >ip_local_port_range
                 echo 22,50000 >ip_local_reserved_ports""")
    down = network_state(client)
    client.switch_on(sockets="clat")
    up = network_state(client).count("\n")
    for nth in itertools.count(1):
        client.pref64("clat", *["--remove"] * (not killed))
        if client.run("strace", "-o/dev/null", f"-einject={call}:signal=KILL:when={nth}",
                      "pref64", "clat", *killed, status=None).returncode == 0:
            break
        client.pref64("clat", *then)
        if then:
            assert network_state(client) == down
        else:
            assert attempt(client) == "works" and network_state(client).count("\n") == up
    assert nth > 1


def test_a_second_run_changes_nothing(own_clat, client):
    before = network_state(client)
    monitor = client.start("ip", "monitor", "link", "address", "route", "rule")
    wait_for(lambda: client.sh("ip rule add to 9.9.9.9; ip rule del to 9.9.9.9")
             and "Deleted" in monitor.log.read_text())
    client.sh("pref64 refresh --force; pref64 clat; ip rule add to 8.8.8.8; ip rule del to 8.8.8.8")
    wait_for(lambda: monitor.log.read_text().count("8.8.8.8") == 2)
    assert all("from all to" in line for line in monitor.log.read_text().splitlines())
    assert network_state(client) == before


def change_build(client):
    program = client.path("/usr/bin/pref64").read_bytes()
    client.write("/usr/bin/pref64", program.replace(b"clat/flows.h", b"clat/Flows.h"), 0o755)


def test_a_new_build_takes_over_the_flows(either_hook, own_clat, client):
    def programs():
        (uplink,), (device,) = attached(client, "eth0"), attached(client, "pref64")
        return {uplink, device}
    change_build(client)
    before = programs()
    with connect(client) as s:
        assert echoes(s)
        client.pref64("refresh")
        assert not programs() & before and echoes(s)


def test_the_object_has_no_section_that_linux_5_10_refuses(client):
    sections = client.run("readelf", "-SW", BUILD / "staged/clat.bpf.o").stdout
    assert ".maps" in sections and ".rodata" not in sections


def test_a_helper_without_root_has_the_step_run_through_the_fifo(far_end, client):
    client.sh("""systemd-sysusers pref64.conf; systemd-tmpfiles --create pref64.conf
                 mkfifo -m600 /run/pref64-clat.fifo; chown _pref64 /run/pref64-clat.fifo""")
    client.configure(f"prefix = {PREFIX}")
    client.pref64("enable", "--sockets=clat")
    client.start("setpriv", "--reuid=_pref64", "--regid=_pref64", "--clear-groups",
                 "pref64", "watch")
    client.wait_for_prefixes(PREFIX)
    assert "has not been set up" in client.run(*NOBODY, "pref64", "wait", "--timeout=1").stdout
    client.start("setpriv", "--bounding-set=-all,+net_admin,+sys_admin,+dac_override", "sh", "-c",
                 "exec <>/run/pref64-clat.fifo; echo >&0; exec pref64 clat --serve")
    assert client.run(*NOBODY, "pref64", "wait").stdout == "" and attempt(client) == "works"


def test_status_counts_packets_and_drops(own_clat, client):
    client.switch_on(f"prefix = {PREFIX}", f"exclude = {V}/32", sockets="clat")
    client.sh(f"ping -4 -c3 -i0.01 {WEB}; ! ping -4 -c1 {V}; ! ping -4 -c1 -t1 {WEB}")
    report = client.status()["own_clat"]
    assert {name: count for name, count in report.pop("drops").items() if count} == {
        "excluded": 1, "out_of_hops": 1}
    assert report == {
        "up": True, "reason": None, "address": "192.0.0.6", "uplink": "eth0", "mtu": 1472,
        "counted_ago": 0,
        "packets": {"sent": 3, "received": 3, "refused": 1, "untranslatable": 1, "no_room": 0}}
    client.pref64("refresh")
    text = client.run(*NOBODY, "pref64", "status").stdout
    assert "up as 192.0.0.6 over eth0" in text and "3 sent, 3 received; dropped: 1 refused" in text


@pytest.mark.parametrize("fault, words", [
    ("ip link set pref64 down", "taken down"),
    ("ip link set pref64-peer down", "taken down"),
    ("ip link del pref64", "taken down"),
    ("ip -4 route del default", "default route has been deleted"),
    ("ip -4 addr flush dev pref64", "default route has been deleted"),
    ("eth0", "off the uplink"),
    ("pref64", "off its device"),
])
def test_the_reports_agree_with_a_static_program_on_each_missing_part(net, bind, own_clat, client,
                                                                      fault, words):
    def statuses():
        results = [client.run(*command, status=None) for command in (
            ["pref64", "status", "--check"], ["pref64", "doctor"], ["pref64", "doctor", "www.test"],
            ["timeout", "3", "busybox", "wget", "-qO-", WEB])]
        return [result.returncode != 0 for result in results], [each.stdout for each in results[:3]]
    net.start_web()
    assert statuses()[0] == [False] * 4
    client.sh(fault) if " " in fault else detach(client, fault)
    failed, reports = statuses()
    assert failed == [True] * 4 and all(words in report for report in reports)
    assert "CLAT: broken: " in client.pref64("status").stdout
    client.pref64("refresh")
    assert statuses()[0] == [False] * 4


STOPS = [(chain("ip", "input", "iifname pref64 drop"), "drops"),
         (chain("ip", "output", "drop"), "drops"),
         (chain("ip", "output", "oifname pref64 reject"), "rejects"),
         (chain("ip", "output", "oifname pref64 ip protocol tcp reject with tcp reset"), "rejects")]


@pytest.mark.parametrize("rule, verb", STOPS)
def test_watch_sees_a_firewall_that_stops_it_and_all_reports_agree(net, bind, own_clat, client,
                                                                   rule, verb):
    def check():
        return client.pref64("status", "--check", status=None).stdout
    net.start_web()
    client.watch()
    client.sh(rule)
    wait_for(lambda: f"CLAT is broken: the firewall {verb} IPv4" in check())
    for target in ([], ["www.test"]):
        assert f"the firewall {verb}" in client.pref64("doctor", *target, status=1).stdout
    assert client.run("timeout", "1", "busybox", "wget", "-qO-", WEB, status=None).stdout == ""
    client.sh("nft flush ruleset")
    wait_for(lambda: "Nothing is known" in check())
    assert client.run("busybox", "wget", "-qO-", WEB).stdout == PAGE


@pytest.mark.parametrize("target", [[], ["www.test:7"]])
def test_doctor_sees_a_firewall_before_the_helper_has(bind, own_clat, client, target):
    client.pref64("doctor", *target)
    client.sh(chain("ip", "output", "reject"))
    assert "firewall" in client.pref64("doctor", *target, status=1).stdout


def test_watch_mends_a_lost_qdisc(either_hook, own_clat, client):
    client.watch()
    client.sh("tc qdisc del dev eth0 clsact || :; tc qdisc del dev pref64 clsact || :")
    wait_for(lambda: works(client))


@pytest.mark.parametrize("ports", ["1-65535", "80"])
def test_lookups_do_not_go_past_a_proxy_that_ipv4_is_redirected_to(bind, own_clat, client, ports):
    """As sshuttle sets one up."""
    with client.socket(socket.AF_INET, socket.SOCK_STREAM) as proxy:
        proxy.bind(("127.0.0.1", 12300))
        proxy.listen()
        watch = client.watch()
        redirect = f"""nft 'table ip t {{ chain c {{ type nat hook output priority -100
                            tcp dport {ports} redirect to 12300; }}; }}'"""
        client.sh(redirect)
        wait_for(lambda: client.addresses("v4.test") == client.addresses(V) == [V])
        client.pref64("status", "--check")
        assert select.select([proxy], [], [], 0)[0] == []
        client.sh("nft flush ruleset")
        wait_for(lambda: client.addresses("v4.test") == [S, V])
        watch.terminate()
        client.sh(f"{redirect}; pref64 refresh")
        assert client.addresses("v4.test") == [V]


@pytest.mark.parametrize("nth", [0, 1])
def test_watch_ends_if_one_of_its_privileged_children_does(own_clat, client, nth):
    watch = client.watch()
    children = open(f"/proc/{watch.pid}/task/{watch.pid}/children").read().split()
    os.kill(int(children[nth]), signal.SIGKILL)
    assert watch.wait(20) == 1 and "start pref64 again" in watch.log.read_text()


@pytest.mark.parametrize("wrapper, words", [([], "by the CLAT"), (WITHOUT_BPF, "allows no CLAT")],
                         ids=["as it is", "BPF forbidden"])
def test_the_demo_shows_a_static_program_getting_through(wrapper, words):
    shown = subprocess.run([*wrapper, PYTHON, SOURCE / "tests/lab/demo.py"], check=True, text=True,
                           stdout=subprocess.PIPE).stdout
    assert words in shown and shown.endswith(PAGE)
