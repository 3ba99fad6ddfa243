"""How the host's firewall decides the mode, and what the CLAT does about rules that come later."""

import socket

import pytest
from host import SERVERS, wait_for
from network import PREFIX, WEB, WEB6, V
from traffic import add_tun, attempt, capture, chain, connect, echoes, network_state, works

PROBED = socket.inet_pton(socket.AF_INET6, "2001:db8:64::c000:aa")
SMTP = "tcp dport 25 reject"


@pytest.mark.parametrize("host, mode, reason", [
    ("", "clat", ""),
    (chain("ip6", "input", "ct state established accept", "drop"), "clat", ""),
    (chain("inet", "output", SMTP), "clat", ""),
    (chain("ip6", "output", SMTP) + chain("ip", "output", SMTP), "clat", ""),
    (chain("inet", "output", "tcp dport 25 reject with tcp reset"), "clat", ""),
    (chain("inet", "output", "tcp dport { 80, 443 } accept", "drop"), "clat", ""),
    (chain("inet", "output", "ip6 daddr 2002::/24 reject"), "clat", ""),
    (chain("inet", "output", "ip daddr 192.0.0.8 tcp dport 443 accept", "drop"), "clat", ""),
    (chain("ip6", "output", SMTP), "shim", "stops TCP port 25"),
    (chain("ip6", "output", policy="drop"), "shim", "would go round it"),
    (chain("inet", "output", f"ip6 daddr {PREFIX} drop"), "shim", f"for {PREFIX} and not for IPv4"),
    (chain("inet", "output", "oifname eth0 " + SMTP), "shim", "stops TCP port 25"),
    (f"nft 'add table inet t; add chain inet t c {{ ip6 daddr {PREFIX} tcp dport 80 reject; }}';"
     + chain("inet", "output", "jump c"), "shim", "stops TCP port 80"),
    (chain("ip", "input", policy="drop"), "shim", "drops IPv4 on pref64"),
    (chain("inet", "input", "meta nfproto ipv4 drop"), "shim", "drops IPv4 on pref64"),
    (chain("inet", "input", "iifname eth0 accept", "drop"), "shim", "drops IPv4 on pref64"),
    (chain("ip", "output", "oifname pref64 reject"), "shim", "rejects IPv4 on pref64"),
    ("ip6tables-nft -A OUTPUT -p tcp --dport 25 -j DROP", "shim", "stops TCP port 25"),
    ("ip6tables-legacy -P OUTPUT DROP", "shim", "would go round it"),
    ("ip6tables-legacy -P OUTPUT DROP; iptables-legacy -P OUTPUT DROP", "clat", ""),
    ("ip -6 rule add uidrange 7-7 prohibit", "shim", "routing rules by user"),
    ("ip xfrm policy add src ::/0 dst ::/0 dir out action block", "shim", "IPsec"),
])
def test_a_plain_enable_picks_the_mode_and_says_why(client, host, mode, reason):
    client.sh(host)
    client.configure(f"prefix = {PREFIX}")
    before = network_state(client)
    said = client.pref64("enable").stdout
    assert network_state(client) == before
    assert f"(--sockets={mode})" in said and reason in said and client.status()["sockets"] == mode


@pytest.mark.parametrize("state", [
    "ip link del eth0; pref64 refresh", "ip link set pref64-peer down",
    "ip addr add 10.8.0.2/24 dev tun0; ip route add default dev tun0 table 7;"
    "ip rule add not fwmark 7 lookup 7; pref64 refresh;"
    + chain("ip", "output", "oifname != tun0 meta mark != 7 fib daddr type != local reject"),
    "nft 'table ip t { chain c { type nat hook output priority -100;"
    "meta l4proto tcp redirect to 12300; }; }'",
], ids=["no uplink", "damaged", "a kill switch", "a proxy"])
def test_a_second_enable_keeps_the_clat(net, own_clat, client, state):
    add_tun(net)
    with client.socket(socket.AF_INET, socket.SOCK_STREAM) as proxy:
        proxy.bind(("127.0.0.1", 12300))
        proxy.listen()
        client.sh(state)
        assert "(--sockets=clat)" in client.pref64("enable").stdout


def start_firewalld(client):
    client.sh(f"cp -r {SERVERS}/etc/firewalld /etc")
    client.start_bus()
    client.start("firewalld", "--nofork", "--nopid")
    wait_for(lambda: client.run("firewall-cmd", "--state", status=None).returncode == 0, 60)


def start_ufw(client):
    client.sh(f"""cp -r {SERVERS}/etc/ufw /etc; cp {SERVERS}/etc/default/ufw /etc/default
                  cp /usr/share/ufw/iptables/*.rules /usr/share/ufw/ufw.conf /etc/ufw
                  for tool in iptables ip6tables; do for end in '' -restore -save; do
                      ln -sf xtables-nft-multi /usr/sbin/$tool$end; done; done
                  sed -i /^IPT_SYSCTL/d /etc/default/ufw; ufw enable""")


@pytest.mark.parametrize("start", [start_firewalld, start_ufw])
def test_a_stock_firewall_leaves_the_host_its_clat(far_end, client, start):
    start(client)
    assert "drop" in client.run("nft", "list", "ruleset").stdout
    client.switch_on(sockets=None)
    assert client.status()["sockets"] == "clat" and attempt(client) == "works"
    assert "firewall" not in client.pref64("doctor", f"{WEB}:7").stdout


def test_probes_go_no_further_than_the_router_and_are_not_counted(net, own_clat, client):
    with capture(net.router, "lan1") as sent, capture(net.router, "nat0") as beyond:
        client.pref64("enable")
    assert sum(frame[38:54] == PROBED for frame in sent) == 14
    assert not any(PROBED in packet for packet in beyond)
    assert not any(client.status()["own_clat"]["packets"].values())


def test_enable_and_doctor_warn_of_a_rule_that_a_chosen_clat_goes_round(own_clat, client):
    client.sh(chain("ip6", "output", SMTP))
    assert "stops TCP port 25" in client.pref64("enable", "--sockets=clat").stderr
    assert "stops TCP port 25" in client.pref64("doctor", f"{WEB}:7").stdout


@pytest.fixture
def default_clat(far_end, client):
    client.switch_on(sockets=None)


def fates(client):
    """What comes of the web's port, of another of TCP's, of UDP and of ping."""
    with client.socket(socket.AF_INET, socket.SOCK_STREAM) as web:
        web.settimeout(5)
        web.connect_ex((WEB, 80))
    refused = client.status()["own_clat"]["drops"]["ipv6_firewall"]
    pings = client.run("ping", "-4nc1", WEB, status=None).returncode == 0
    return refused == 0, attempt(client) == "works", works(client), pings


@pytest.mark.parametrize("rules, expected", [
    (f"nft 'add table inet t; add chain inet t c {{ ip6 daddr {PREFIX} tcp dport 80 reject; }}';"
     + chain("inet", "output", "jump c"), (False, True, True, True)),
    (chain("ip6", "output", "tcp dport != 80 reject"), (True, False, True, True)),
    (chain("inet", "output", "oifname eth0 meta l4proto udp drop"), (True, True, False, False)),
    (chain("ip6", "output", f"ip6 daddr {PREFIX} drop"), (False, False, False, False)),
    ("ip6tables-legacy -A OUTPUT -p tcp --dport 80 -j DROP", (False, True, True, True)),
    (chain("inet", "output", SMTP), (True, True, True, True)),
    (chain("ip6", "output", "ip6 daddr 2002::/16 drop"), (True, True, True, True)),
])
def test_a_later_rule_for_ipv6_alone_holds_for_the_clat(default_clat, client, rules, expected):
    with connect(client) as old:
        client.sh(rules)
        said = client.pref64("refresh").stderr
        assert fates(client) == expected and echoes(old)
    assert ("the firewall stops" in said) == (not all(expected))
    assert ("the firewall stops" in client.pref64("status").stdout) == (not all(expected))
    client.pref64("status", "--check", status=0 if any(expected) else 1)
    client.sh("nft flush ruleset; ip6tables-legacy -F; pref64 refresh; pref64 status --check")
    assert attempt(client) == "works" and works(client)
    assert "firewall stops" not in client.pref64("status").stdout


def test_watch_follows_such_a_rule_and_doctor_names_it(bind, default_clat, client):
    client.watch()
    client.sh(chain("ip6", "output", f"ip6 daddr {PREFIX} meta l4proto tcp reject"))
    wait_for(lambda: "the firewall stops" in client.pref64("status").stdout)
    assert attempt(client) == "ECONNREFUSED"
    said = client.pref64("doctor", f"{WEB}:7", status=1).stdout
    assert "a firewall is in the way" in said and "round" not in said
    assert "the firewall stops" in client.pref64("status", "--check", status=1).stdout
    assert "the firewall stops" in client.pref64("doctor", status=1).stdout.splitlines()[0]
    client.sh("nft flush ruleset")
    wait_for(lambda: attempt(client) == "works")


def test_a_rule_for_one_port_leaves_the_host_healthy(bind, default_clat, client):
    client.sh(chain("ip6", "output", "tcp dport 80 reject") + "pref64 refresh")
    client.pref64("status", "--check")
    assert "stops TCP port 80" in client.pref64("doctor").stdout


def test_a_legacy_table_is_probed_again_for_a_new_policy_and_not_for_its_counters(
        net, default_clat, client):
    client.sh("ip6tables-legacy -A OUTPUT -p icmpv6 -j ACCEPT; pref64 refresh")
    assert attempt(client, WEB6) == "works"
    with capture(net.router, "lan1") as sent:
        client.pref64("refresh")
    assert not any(PROBED in frame for frame in sent)
    client.sh("ip6tables-legacy -P OUTPUT DROP; pref64 refresh")
    assert attempt(client) == "ECONNREFUSED"


def test_rules_that_keep_changing_get_a_bounded_number_of_probes(net, default_clat, client):
    client.sh(chain("ip6", "output", "meta l4proto udp drop"))
    with capture(net.router, "lan1") as sent:
        client.sh("for n in $(seq 40); do nft add table ip t$n; pref64 refresh; done")
    rounds = sum(frame[38:54] == PROBED for frame in sent) / 10
    assert 10 <= rounds <= 12 and not works(client)
    client.sh("nft flush ruleset; pref64 refresh")
    assert works(client)


def test_a_host_without_a_firewall_is_not_probed(net, default_clat, client):
    with capture(net.router, "lan1") as sent:
        client.sh("rm /run/pref64-clat.json; pref64 refresh")
    assert not any(PROBED in frame for frame in sent) and attempt(client) == "works"


def test_naming_the_mode_overrules_such_a_rule_until_a_plain_enable(default_clat, client):
    rule = chain("ip6", "output", f"ip6 daddr {PREFIX} drop") + "pref64 refresh"
    client.sh(rule)
    assert attempt(client) == "ECONNREFUSED"
    client.pref64("enable", "--sockets=clat")
    assert attempt(client) == "works"
    client.sh("nft flush ruleset; pref64 enable;" + rule)
    assert attempt(client) == "ECONNREFUSED"


def test_doctor_does_not_advise_to_name_the_mode(default_clat, client):
    client.sh("sed -i 's/pref64 [^ ]* //' /etc/nsswitch.conf")
    said = client.pref64("doctor", status=1).stdout
    assert "'sudo pref64 enable'" in said and "--sockets" not in said


@pytest.mark.parametrize("routes, others", [
    (f"route add {V} via 192.0.0.8", "ECONNREFUSED"),
    (f"route add default dev tun0 table 7\nrule add not to {V} lookup 7", "silence"),
], ids=["split", "full"])
def test_a_vpn_that_stops_all_ipv6_keeps_its_server(net, default_clat, client, routes, others):
    add_tun(net)
    client.sh(chain("ip6", "output", "meta l4proto != icmpv6 drop") + "pref64 refresh")
    assert attempt(client, V) == "ECONNREFUSED"
    client.ip("addr add 10.8.0.2/24 dev tun0", *routes.splitlines())
    client.pref64("refresh")
    assert (attempt(client, V), attempt(client, WEB)) == ("works", others)
    client.pref64("status", "--check", status=int(others == "ECONNREFUSED"))
