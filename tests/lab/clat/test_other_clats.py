"""Beside another CLAT: lookups go past it, and all else through it."""

import socket

import pytest
from advertiser import pref64
from host import BUILD, wait_for
from network import PAGE, PREFIX, WEB, WEB6, S, V
from traffic import attempt

CLATD = BUILD / "releases/trixie"


def through_clat(client, *command):
    """Whether a command that fetches the page sends anything by IPv4."""
    def packets():
        names, counts = map(str.split, client.sh("head -n2 /proc/net/snmp").stdout.splitlines())
        return int(counts[names.index("OutRequests")])
    before = packets()
    assert client.run(*command).stdout == PAGE
    return packets() > before


@pytest.fixture
def clat(net, bind, online):
    net.start_clat()


def test_lookups_go_past_the_clat_and_sockets_through_it(clat, client):
    assert client.addresses("v4.test") == client.addresses(V) == [S, V]
    assert client.addresses("v4.test", 0, socket.AI_ADDRCONFIG) == [S, V]
    assert not through_clat(client, "wget", "-qO-", "www.test")
    assert through_clat(client, "curl", "-sS", WEB)
    assert through_clat(client, "pref64", "run", "--syscalls", "busybox", "wget", "-qO-", WEB)

    def own_address(host):
        return socket.create_connection((host, 80), source_address=("0.0.0.0", 0)).getsockname()[0]
    assert client.call(own_address, WEB) == "192.0.0.1"


def test_a_route_of_the_hosts_own_still_counts(net, clat, client):
    net.give_ipv4(default_route=False)
    client.ip(f"route add {V} via 172.16.0.1")
    assert client.addresses("v4.test") == [V] and client.addresses("www.test") == [WEB6, WEB]


@pytest.mark.parametrize("bypassed", [True, False])
def test_the_setting_decides_and_status_and_doctor_name_the_clat(clat, client, bypassed):
    client.switch_on(f"prefix = {PREFIX}", f"bypass-clat = {'yes' if bypassed else 'no'}")
    assert client.addresses("v4.test") == client.addresses(V) == [S] * bypassed + [V]
    assert client.status()["clat"] == {"interface": "clat", "bypassed": bypassed}
    assert "CLAT: on clat" in client.pref64("status").stdout
    for target in ([], [WEB], ["www.test"]):
        report = client.pref64("doctor", "--verbose", *target).stdout
        assert "CLAT          on clat" in report and ("bypass-clat = no" in report) != bypassed
    client.ip("link del clat")
    assert client.status()["clat"] is None


def start_clatd(client, *settings):
    """Returns once its route is the host's. The lab has ufw's program, but not its settings."""
    clatd = client.start(CLATD / "usr/sbin/clatd", "v4-conncheck-delay=0", "cmd-ufw=true",
                         *settings)
    wait_for(lambda: (client.status()["clat"] or {}).get("interface") == "clat"
             or clatd.poll() is not None)
    assert clatd.poll() is None, clatd.log.read_text()


def test_clatd_keeps_its_place_and_takes_the_prefix_from_the_hook(net, bind, client, router):
    shipped = (CLATD / "etc/clatd.conf").read_text()
    client.write("/etc/clatd.conf", shipped)
    client.sh(f"""install -Dt /etc/pref64/hooks.d /usr/share/doc/pref64/examples/clatd
                  install -Dm644 -t /usr/lib/systemd/system {CLATD}/usr/lib/systemd/system/*
                  systemctl --root=/ enable clatd""")
    net.start_nat64()
    net.start_web()
    assert "clatd.service is enabled" in client.pref64("enable").stdout
    client.watch()
    router.send(pref64(PREFIX))
    wait_for(lambda: client.read("/etc/clatd.conf") == f"{shipped}plat-prefix={PREFIX}\n")
    start_clatd(client)
    assert not through_clat(client, "wget", "-qO-", "www.test")
    assert through_clat(client, "busybox", "wget", "-qO-", WEB)
    router.send(pref64(PREFIX, 0))
    wait_for(lambda: client.read("/etc/clatd.conf") == shipped)


def test_clatd_takes_over_from_ours_if_it_does_not_check_for_ipv4(own_clat, client):
    client.watch()
    start_clatd(client, f"plat-prefix={PREFIX}", "v4-conncheck-enable=no")
    wait_for(lambda: client.status()["own_clat"]["reason"] == "the host has another CLAT")
    assert attempt(client) == "works"
