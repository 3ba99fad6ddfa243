"""Hooks, the example for Unbound, and nscd."""

import contextlib
import select

import dns.message
import dns.query
import pytest
from advertiser import pref64
from host import SERVERS, wait_for
from network import DNS64, PLAIN, PREFIX, SCRIPTED, S, V
from scripted_dns import ScriptedDns, good

HOOKS = "/etc/pref64/hooks.d"
FIFO = "/run/pref64-hooks.fifo"
OTHER = "2001:db8:65::/96"
RECORD = '#!/bin/sh\necho "$0|$#|$PREF64_PREFIX|$PREF64_PREFIXES|$PREF64_OLD_PREFIXES" >>/run/log\n'


def test_hooks_run_in_order_once_for_each_change(client):
    for name, mode in [("2 $(b)", 0o755), ("1-a", 0o755), ("3~", 0o755), ("4.dpkg-old", 0o755),
                       ("5-plain", 0o644), ("6-open", 0o757)]:
        client.write(f"{HOOKS}/{name}", RECORD, mode)
    client.write(f"{HOOKS}/7-no-interpreter", "touch /run/shell\n", 0o755)
    client.configure(f"prefix = {PREFIX} {OTHER}")
    said = client.pref64("refresh").stderr
    assert "6-open is skipped" in said and "7-no-interpreter: Exec format error" in said
    client.pref64("refresh")
    client.configure("enabled = no")
    client.pref64("refresh")
    assert client.read("/run/log").splitlines() == [
        f"{HOOKS}/{name}|0|{values}" for values in (f"{PREFIX}|{PREFIX} {OTHER}|",
                                                    f"||{PREFIX} {OTHER}")
        for name in ("1-a", "2 $(b)")]
    assert not client.path("/run/shell").exists()


def test_a_hook_that_hangs_is_killed_and_delays_no_prefix(client, router):
    client.write(f"{HOOKS}/1-hang", "#!/bin/sh\n[ -e /run/hung ] && exit\n>/run/hung\nsleep 999\n",
                 0o755)
    client.write(f"{HOOKS}/2-record", RECORD, 0o755)
    watch = client.watch()
    router.send(pref64(PREFIX))
    wait_for(client.path("/run/hung").exists)
    router.send(pref64(OTHER))
    client.wait_for_prefixes(PREFIX, OTHER)
    assert "killed" not in watch.log.read_text()
    wait_for(lambda: client.path("/run/log").exists() and OTHER in client.read("/run/log"), 30)
    assert "1-hang was killed after 10 seconds" in watch.log.read_text()


@pytest.mark.parametrize("event, told", [
    ("rm -r /run/pref64*; echo enabled=no >/etc/pref64.conf; pref64 refresh", [f"||{PREFIX}"]),
    ("rm -r /run/pref64*; pref64 refresh; pref64 refresh", [f"{PREFIX}|{PREFIX}|{PREFIX}"]),
    ("pref64 disable; pref64 disable; pref64 enable", [f"||{PREFIX}", f"{PREFIX}|{PREFIX}|"]),
], ids=["a reboot without NAT64", "a reboot with the same", "disable and enable"])
def test_hooks_hear_of_a_reboot_and_of_disable(client, event, told):
    client.write(f"{HOOKS}/a", RECORD, 0o755)
    client.switch_on()
    client.sh(f"rm /run/log; {event}")
    assert client.read("/run/log").splitlines() == [f"{HOOKS}/a|0|{line}" for line in told]


def query_unbound(client, name, type):
    """It drops a query that comes while it reloads."""
    def attempt():
        with contextlib.suppress(dns.exception.Timeout):
            return client.in_network(
                lambda: dns.query.udp(dns.message.make_query(name, type), "::1", 2))
    return wait_for(attempt).answer


def ask_unbound(client):
    return [str(record) for rrset in query_unbound(client, "v4.test", "AAAA") for record in rrset]


def start_unbound_with_the_hook(client, upstream):
    client.sh(f"mkdir -p {HOOKS} /etc/unbound/unbound.conf.d;"
              f"cp /usr/share/doc/pref64/examples/unbound-dns64 {HOOKS}")
    client.write("/etc/unbound/unbound.conf", f"""
        server:\n username: ""\n pidfile: /run/unbound.pid\n local-zone: "test." nodefault
        forward-zone:\n name: "."\n forward-addr: {upstream}
        include-toplevel: "/etc/unbound/unbound.conf.d/*.conf"\n""")
    client.start(SERVERS / "usr/sbin/unbound", "-d")
    client.wait_for_port("::1", 53)
    client.resolver("::1")


def test_the_example_keeps_a_prefix_that_comes_through_unbound(bind, client):
    start_unbound_with_the_hook(client, DNS64)
    client.pref64("refresh")
    assert PREFIX in client.read("/etc/unbound/unbound.conf.d/pref64.conf")
    wait_for(lambda: query_unbound(client, "ipv4only.arpa", "A")[0].ttl == 3600)
    client.pref64("refresh", "--force")
    assert client.prefixes() == [PREFIX] and ask_unbound(client) == [S]


def test_the_example_points_a_local_unbound_at_the_prefix(bind, client, router):
    start_unbound_with_the_hook(client, PLAIN)
    client.configure("sources = dns ra")
    client.watch()
    assert ask_unbound(client) == []
    router.send(pref64(PREFIX))
    wait_for(lambda: ask_unbound(client) == [S])
    client.pref64("refresh", "--force")
    assert client.status()["prefixes"][0]["source"] == "ra"
    router.send(pref64(PREFIX, 0))
    wait_for(lambda: ask_unbound(client) == [])


def test_nscd_is_flushed_and_serves_synthesized_answers(net, bind, client):
    client.write("/etc/nscd.conf", "enable-cache hosts yes\npositive-time-to-live hosts 3600\n"
                                   "shared hosts yes\npersistent hosts no\n")
    client.pref64("enable")
    client.sh("mkdir -p /run/nscd /var/cache/nscd")
    client.start("nscd", "--foreground")
    wait_for(client.path("/run/nscd/socket").exists)
    assert client.addresses("v4.test") == client.addresses("v4.test") == [V]
    assert len(net.questions()) == 2
    client.configure(f"prefix = {PREFIX}")
    client.pref64("refresh")
    assert client.addresses("v4.test") == [S, V]
    assert len(client.addresses("many.test")) == 200


@pytest.mark.parametrize("helper", ["refresh", "watch"])
def test_a_new_or_edited_hook_runs_at_the_next_refresh(net, client, helper):
    def told():
        return client.path("/run/log").exists() and client.read("/run/log").splitlines()
    ScriptedDns(net, lambda query: good(query, ttl=0))
    client.switch_on(f"server = {SCRIPTED}")
    if helper == "watch":
        client.watch()
    for count, old in enumerate(["", PREFIX], 1):
        client.write(f"{HOOKS}/a", RECORD, 0o755)
        if helper == "refresh":
            client.sh("pref64 refresh; pref64 refresh")
        wait_for(lambda: len(told() or []) == count)
        assert told()[-1] == f"{HOOKS}/a|0|{PREFIX}|{PREFIX}|{old}"


def test_a_failed_hook_runs_once_at_each_refresh_until_it_succeeds(client):
    client.write(f"{HOOKS}/a", RECORD + "test $(grep -c /a /run/log) = 3\n", 0o755)
    client.write(f"{HOOKS}/b", RECORD, 0o755)
    client.configure(f"prefix = {PREFIX}")
    runs = []
    for _ in range(4):
        client.pref64("refresh")
        runs.append("".join(line.split("|")[0][-1] for line in client.read("/run/log").split()))
    assert runs == ["ab", "aba", "abaa", "abaa"]


def test_without_root_the_service_is_woken_for_new_prefixes_or_a_new_hook_alone(client):
    def wakes():
        client.run("setpriv", "--reuid=_pref64", "--regid=_pref64", "--clear-groups",
                   "pref64", "refresh")
        return bool(select.select([fifo], [], [], 0)[0])

    def serve(old):
        service = client.start("sh", "-c", "umask 077; exec pref64 hooks --serve", stdin=fifo)
        assert service.wait(30) == 0
        assert client.read("/run/log").splitlines()[-1] == f"{HOOKS}/a|0|{now}|{now}|{old}"
    client.sh(f"useradd -rU _pref64; mkfifo -m600 {FIFO}; chown _pref64 {FIFO}")
    client.switch_on()
    with client.path(FIFO).open("r+b", buffering=0) as fifo:
        assert not wakes()
        client.write(f"{HOOKS}/a", RECORD, 0o755)
        now = PREFIX
        assert wakes()
        serve(old="")
        assert not wakes()
        now = OTHER
        client.configure(f"prefix = {now}")
        assert wakes() and fifo.read(99)  # So that wake-up is lost.
        assert wakes()
        serve(old=PREFIX)
