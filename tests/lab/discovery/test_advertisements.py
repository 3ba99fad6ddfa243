"""Router Advertisements (RFC 8781), `watch`, and its privileges."""

import re
import threading
import time
from pathlib import Path

from advertiser import HEADER, pref64, rdnss
from host import wait_for
from network import DNS64, PREFIX, ROUTER, SCRIPTED, S, V
from scripted_dns import ScriptedDns

OTHER = "2001:db8:6400::/40"


def process_status(process):
    return dict(re.findall(r"(\w+):\s+(.*)", Path(f"/proc/{process.pid}/status").read_text()))


def test_prefixes_come_stay_and_go_as_the_router_says(bind, client, router):
    client.pref64("enable")
    watch = client.watch()
    router.send(pref64(PREFIX), pref64(OTHER))
    client.wait_for_prefixes(PREFIX, OTHER)
    entry = client.status()["prefixes"][0]
    assert (entry["source"], entry["interface"]) == ("ra", "eth0")
    assert 1700 < entry["expires_in"] <= 1800
    router.send()
    router.send(pref64(OTHER, 0))
    client.wait_for_prefixes(PREFIX)
    # The resolver has no DNS64, like a VPN's, and its empty answer erases nothing.
    client.configure("sources = dns ra")
    client.pref64("refresh", "--force")
    assert "has no DNS64" in client.pref64("status").stdout
    assert client.addresses("v4.test") == [S, V]
    router.send(pref64(PREFIX, 8))
    client.wait_for_prefixes()
    wait_for(lambda: watch.log.read_text().count("No longer using") == 2)
    watch.terminate()
    assert watch.wait() == 0


def test_advertisements_every_5_seconds_with_a_16_second_lifetime_leave_no_gap(client, router):
    client.pref64("enable")
    watch = client.watch()
    router.send(pref64(PREFIX, 16))
    client.wait_for_prefixes(PREFIX)
    for delay in (5, 10, 15):
        threading.Timer(delay, router.send, [pref64(PREFIX, 16)]).start()
    assert client.gaps(20) == 0
    assert watch.log.read_text().count("2001:db8:64::") == 1


def test_invalid_advertisements_change_nothing(client, router):
    client.watch()
    bad = pref64(OTHER)
    router.send(bad, hop_limit=254)
    router.send(bad, source=ROUTER)
    router.send(bad, header=b"\x86\x01" + HEADER[2:])
    router.send(bad, bytes([1, 0]) + bytes(6))
    router.send(bad, bytes([200, 250]) + bytes(1998))  # Fragmented.
    for prefix in ("ff02::/96", "fe80::/64", "::ffff:0:0/96", "64:ff9b:2::/48"):
        router.send(pref64(prefix))
    router.send(pref64(PREFIX))
    client.wait_for_prefixes(PREFIX)


def test_refresh_solicits_once_and_keeps_what_watch_learned(client, router):
    router.answer = pref64(PREFIX)
    client.pref64("refresh")
    client.pref64("refresh")
    assert (client.prefixes(), router.solicitations) == ([PREFIX], 1)
    router.answer = pref64(OTHER)
    watch = client.watch()
    client.wait_for_prefixes(PREFIX, OTHER)
    assert "another 'pref64 watch'" in client.pref64("watch", status=1).stderr
    watch.kill()
    watch.wait()
    client.pref64("refresh")
    assert (client.prefixes(), router.solicitations) == ([PREFIX, OTHER], 2)


def test_a_silent_router_is_solicited_three_times_and_then_watch_is_idle(bind, client, router):
    watch = client.watch()
    wait_for(lambda: router.solicitations == 3)
    time.sleep(1)
    before = process_status(watch)
    time.sleep(5)
    assert process_status(watch)["voluntary_ctxt_switches"] == before["voluntary_ctxt_switches"]
    assert router.solicitations == 3


def test_the_best_source_counts_and_the_next_takes_over(bind, client, router):
    client.resolver(DNS64)
    client.watch()
    client.wait_for_prefixes(PREFIX)
    router.send(pref64(OTHER))
    client.wait_for_prefixes(OTHER)
    client.pref64("set", "--interface", "eth0", "--lifetime", "60", "64:ff9b::/96")
    assert client.prefixes() == ["64:ff9b::/96"]
    client.pref64("set", "--interface", "eth0", "--lifetime", "0")
    assert client.prefixes() == [OTHER]
    client.configure("sources = dns ra")
    client.wait_for_prefixes(PREFIX)


def test_a_flood_is_bounded_and_leaves_the_prefix_in_use(bind, client, router):
    watch = client.watch()
    router.send(pref64(PREFIX))
    client.wait_for_prefixes(PREFIX)
    trace = client.start("strace", "-fp", watch.pid, "-e", "trace=/rename")
    wait_for(lambda: "attached" in trace.log.read_text())
    start = time.monotonic()
    for number in range(10000):
        router.send(pref64(f"2001:db8:f:{number:x}::/96"), rdnss(f"2001:db8:e::{number:x}"))
        if number % 100 == 0:
            time.sleep(0.02)
    wait_for(lambda: router.send(pref64(OTHER)) or OTHER in client.prefixes())
    budget = 30 + 3 * (time.monotonic() - start)
    assert client.prefixes()[0] == PREFIX and len(client.prefixes()) == 8
    assert 0 < trace.log.read_text().count('"/run/pref64/cache"') < budget
    assert len(watch.log.read_text().splitlines()) < 2 * budget


def test_a_slow_dns_server_does_not_delay_an_advertisement(net, client, router):
    def advertise_and_hold(query):
        router.send(pref64(PREFIX))
        client.wait_for_prefixes(PREFIX)
        seen.append(watch.log.read_text())
    seen = []
    client.configure("sources = dns ra")
    ScriptedDns(net, advertise_and_hold)
    client.resolver(SCRIPTED)
    watch = client.watch()
    assert "no answer" not in wait_for(lambda: seen)[0]


def test_watch_parses_with_no_privilege(client, router):
    client.run("useradd", "-r", "_pref64")
    watch = client.watch()
    status = process_status(watch)
    assert set(status["Uid"].split()) == {client.run("id", "-u", "_pref64").stdout.strip()}
    assert {int(status[name], 16) for name in ("CapEff", "CapPrm", "CapBnd")} == {0}
    assert status["NoNewPrivs"] == "1"
    router.send(pref64(PREFIX))
    client.wait_for_prefixes(PREFIX)


def test_a_flood_does_not_push_out_a_prefix_from_dns(bind, client, router):
    client.resolver(DNS64)
    client.watch()
    client.wait_for_prefixes(PREFIX)
    for number in range(1000):
        router.send(pref64(f"2001:db8:f:{number:x}::/96"))
    wait_for(lambda: len(prefixes := client.prefixes()) == 9 and prefixes[0] == PREFIX)
