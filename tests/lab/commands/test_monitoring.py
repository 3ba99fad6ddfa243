"""`pref64 status --check` and `--metrics`."""

import json

import pytest
from network import PREFIX, WEB, V
from traffic import attempt, capture

NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
DEAD = "2001:db8:dead::/96"


@pytest.mark.parametrize("damage, words", [
    ("echo 'prefx = 1' >>/etc/pref64.conf", "unknown key"),
    ("echo 'hosts: files dns' >/etc/nsswitch.conf", "not on the hosts line"),
    ("rm -r /run/pref64", "there is no prefix"),
    ("ip -6 route del default; pref64 refresh", "no IPv6 route"),
    (f"printf 'prefix = {DEAD}\\ncheck-server = {WEB}' >/etc/pref64.conf; pref64 refresh",
     "the check got no reply"),
    ("ip -6 rule add uidrange 7-7 prohibit; pref64 refresh", "the CLAT is down"),
])
def test_the_check_fails_on_what_is_known_to_be_broken(own_clat, client, damage, words):
    assert "Nothing is known" in client.run(*NOBODY, "pref64", "status", "--check").stdout
    client.sh(damage)
    assert words in client.run(*NOBODY, "pref64", "status", "--check", status=1).stdout
    result = client.pref64("status", "--check", "--json", status=1)
    assert "prefixes" in json.loads(result.stdout) and words in result.stderr
    assert "pref64_healthy 0\n" in client.pref64("status", "--metrics", status=None).stdout


def test_a_host_with_native_ipv4_passes_unless_its_settings_are_broken(net, client):
    net.give_ipv4()
    client.pref64("status", status=1)
    client.pref64("status", "--check")
    client.configure("prefx = 1")
    client.pref64("status", "--check", status=1)


def test_the_check_sends_nothing(net, own_clat, client):
    with capture(client, "pref64") as ipv4, capture(net.router, "nat0") as ipv6:
        client.pref64("status", "--check")
    assert ipv4 == [] and not any(packet[0] >> 4 == 6 and packet[6] != 0 for packet in ipv6)


def samples(client, *wrapper):
    text = client.run(*wrapper, "pref64", "status", "--metrics", status=None).stdout
    client.run("promtool", "check", "metrics", input=text)
    pairs = [line.rsplit(" ", 1) for line in text.splitlines() if not line.startswith("#")]
    assert len(dict(pairs)) == len(pairs)
    return {name.removeprefix("pref64_"): float(value) for name, value in pairs}


def test_the_metrics_pass_promtool_and_have_the_figures(far_end, client):
    assert samples(client).items() >= {"healthy": 0, "enabled": 0, "prefixes": 0}.items()
    client.switch_on(f"prefix = {PREFIX} {DEAD}", f"check-server = {WEB}", f"exclude = {V}",
                     sockets="clat")
    client.sh(f"ping -4 -c3 -i0.01 {WEB}")
    attempt(client, V)
    labels = f'{{prefix="{PREFIX}",source="static",interface=""}}'
    found = samples(client)
    assert found.items() >= {
        "healthy": 1, "native_ipv4": 0, "prefixes": 1, "prefixes_left_out": 1, "clat_up": 1,
        f"prefix_rank{labels}": 1, f"prefix_reachable{labels}": 1,
        'clat_packets_total{direction="sent"}': 3, 'clat_drops_total{reason="excluded"}': 1}.items()
    assert 0 < found[f"check_round_trip_seconds{labels}"] < 6
    assert samples(client, *NOBODY).keys() == found.keys()


def test_any_name_of_an_interface_stays_inside_its_label(client):
    name = 'a"\\\x1b\udcff'
    client.sh(f"ip link add '{name}' type veth peer name other; ip link set other up")
    client.run("ip", "link", "set", name, "up")
    client.run("ip", "route", "add", PREFIX, "dev", name)
    client.switch_on("sources = set")
    client.pref64("set", "--interface", name, "--lifetime", "600", PREFIX)
    expiry, = (value for key, value in samples(client).items() if key.startswith("prefix_expiry"))
    assert 500 < expiry <= 600
