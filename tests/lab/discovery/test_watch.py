"""`watch` beside other helpers, with few rights, and on a busy host."""

import re
import time

import pytest
from advertiser import pref64
from discovery.test_advertisements import process_status
from host import wait_for
from network import DNS64, PLAIN, PREFIX, SCRIPTED
from scripted_dns import ScriptedDns, good

OTHER = "2001:db8:65::/96"
ONLY_ROOT = ["unshare", "--map-root-user"]


def test_watch_follows_resolv_conf_through_a_link_and_the_configuration(bind, client):
    client.write("/run/resolver/resolv.conf", f"nameserver {PLAIN}\n")
    client.sh("ln -sf /run/resolver/resolv.conf /etc/resolv.conf")
    watch = client.watch()
    wait_for(lambda: "no DNS64" in watch.log.read_text())
    client.write("/run/resolver/resolv.conf", f"nameserver {DNS64}\n")
    client.wait_for_prefixes(PREFIX)
    client.configure(f"prefix = {OTHER}")
    client.wait_for_prefixes(OTHER)
    client.sh("echo nonsense >/etc/pref64.conf")
    wait_for(lambda: "/etc/pref64.conf:1:" in watch.log.read_text())
    client.sh("rm /run/pref64/cache")
    client.wait_for_prefixes(OTHER)
    client.sh("rm /etc/pref64.conf")
    client.wait_for_prefixes(PREFIX)


def test_watch_and_the_timer_together_do_not_ask_twice(net, client):
    def slowly(query):
        time.sleep(0.3)
        return good(query, 0)
    server = ScriptedDns(net, slowly)
    client.resolver(SCRIPTED)
    client.watch()
    client.start("pref64", "refresh", "--linger", "70")
    client.pref64("refresh")
    wait_for(lambda: len(server.discoveries()) >= 3)
    times = server.discoveries()
    assert min(b - a for a, b in zip(times, times[1:])) > 5


def test_a_helper_takes_over_the_query_of_one_that_is_killed(net, client):
    server = ScriptedDns(net, lambda query: None)
    client.resolver(SCRIPTED)
    first = client.start("pref64", "refresh")
    wait_for(server.discoveries)
    second = client.start("pref64", "refresh")
    lock = client.path("/run/pref64/lock").stat().st_ino
    wait_for(lambda: any("->" in line and re.search(rf":{lock} \d{{9}}", line)
                         for line in client.run("cat", "/proc/locks").stdout.splitlines()))
    server.script = good
    first.kill()
    assert second.wait(30) == 0 and len(client.offers()) == 1


@pytest.mark.parametrize("wrapper, complaint", [
    (["setpriv", "--bounding-set=-net_raw"], "going on without Router Advertisements"),
    (["strace", "-o/dev/null", "-einject=inotify_init1:error=EMFILE"], "looking every 10 seconds"),
    (ONLY_ROOT, "runs as root"),
    (["setpriv", "--bounding-set=-chown"], "runs as root"),
    (["setpriv", "--bounding-set=-setuid"], "runs as root"),
])
def test_watch_does_without_what_it_is_denied(bind, client, wrapper, complaint):
    watch = client.start(*wrapper, "pref64", "watch")
    wait_for(lambda: "no DNS64" in watch.log.read_text())
    client.resolver(DNS64)
    client.wait_for_prefixes(PREFIX)
    assert complaint in watch.log.read_text()


def test_without_its_user_the_helper_is_still_not_root(client):
    status = process_status(client.watch())
    assert "0" not in (status["Uid"] + " " + status["Gid"] + " " + status["Groups"]).split()
    client.run("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups",
               "touch", "/run/pref64/cache", status=1)


@pytest.fixture
def crowded(client):
    client.sh("echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6")
    client.crowd()


def test_set_succeeds_while_links_keep_appearing(client, crowded):
    client.start("sh", "-c", "seq 3000 | sed 's/.*/link add c& type veth peer name d&/' | ip -b -")
    for _ in range(20):
        client.pref64("set", "--interface", "eth0", "--lifetime", "600", PREFIX)
        assert client.prefixes() == [PREFIX]


def test_watch_follows_a_busy_host_to_the_end(bind, client, crowded, router):
    watch = client.watch()
    router.send(pref64(PREFIX))
    client.wait_for_prefixes(PREFIX)
    client.sh("for n in $(seq 100); do ip route add 2001:db8:f:$n::/64 dev eth0; sleep .02; done;"
              "ip -6 route del default")
    wait_for(lambda: client.status()["prefixes"][0]["reachable"] is False)
    assert watch.poll() is None
