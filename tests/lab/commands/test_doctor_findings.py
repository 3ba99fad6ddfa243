"""`pref64 doctor`."""

import json

import pytest
from host import wait_for
from network import DNS64, PAGE, PLAIN, PREFIX, ROUTER, SCRIPTED, WEB, WEB6, ZONE
from scripted_dns import ScriptedDns, good
from traffic import add_tun, works
from commands.test_doctor_beside_curl import DEAD, USER, apply, firewall


def doctor(client, *target, status):
    return client.pref64("doctor", "--verbose", *target, status=status).stdout


def failures(report):
    return [line for line in report.splitlines() if line.startswith("FAIL")]


@pytest.fixture
def healthy(net, bind, client):
    net.start_nat64()
    client.switch_on(f"server = {DNS64}", f"check-server = {WEB}")


def test_a_healthy_host_has_a_line_for_each_link(healthy, client):
    report = doctor(client, "www.test", status=0)
    topics = [line[6:19].strip() for line in report.splitlines()[1:]]
    assert list(dict.fromkeys(topics)) == [
        "link", "address", "route", "router", "resolver", "configuration", "cache", "source set",
        "source ra", "source dns", "prefix", "hosts line", "module", "shim", "units", "nscd",
        "name", "target", "traffic"]
    findings = json.loads(doctor(client, "--json", "www.test", status=0))["findings"]
    assert [finding["topic"] for finding in findings] == topics
    assert WEB6 in report and "\x1b" not in report
    assert f"{PREFIX} is working" in doctor(client, status=0)
    assert "\x1b[32mok" in client.run("script", "-qec", "pref64 doctor --verbose",
                                      "/dev/null").stdout
    client.run("setpriv", "--reuid=65534", "pref64", "doctor", WEB)


def test_a_healthy_host_gets_one_line(healthy, client):
    client.configure(f"prefix = {PREFIX}")
    client.watch()
    client.sh("rm -f /lib/ld-linux.so.2 /libx32/*; pref64 wait")
    assert client.pref64("doctor", WEB).stdout == "It works: programs reach that host.\n"
    assert client.pref64("doctor").stdout.startswith("No fault was found.")


@pytest.mark.parametrize("damage, message", [
    ("echo 'hosts: files dns' >/etc/nsswitch.conf", "pref64 is not on it"),
    ("echo 'hosts: files dns pref64' >/etc/nsswitch.conf", "stands after dns"),
    ("echo 'hosts: resolve [!UNAVAIL=return] pref64 dns' >/etc/nsswitch.conf", "after resolve [!"),
    ("rm /usr/lib/*/libnss_pref64.so.2", "libnss_pref64.so.2 does not load"),
    ("rm /usr/lib/*/libpref64-shim.so", "libpref64-shim.so does not load"),
    ("mkdir -p /run/systemd/system", "neither pref64.timer nor"),
    ("echo 'prefx = 1' >/etc/pref64.conf", "/etc/pref64.conf:1: unknown key"),
    ("echo junk >/run/pref64/cache", "is damaged"),
    (f"ip -6 route del default via {ROUTER}", "there is no IPv6 default route"),
    ("echo 'prefix = 2001:db8:dead::/96' >>/etc/pref64.conf; pref64 refresh", "no reply from"),
    (f"rm -r /run/pref64; echo server={SCRIPTED} >/etc/pref64.conf; ! pref64 refresh", "no answer"),
])
def test_the_first_broken_link_is_named_with_its_fix(healthy, client, damage, message):
    client.sh(damage)
    report = doctor(client, status=1)
    assert message in failures(report)[0]
    assert all(". Fix: " in line for line in failures(report))
    brief = client.pref64("doctor", status=1).stdout.splitlines()
    assert brief[0].startswith("Broken: ") and message in brief[0]
    assert not any(line.startswith(("ok", "-", "?")) for line in brief)


def test_an_expired_cache_is_a_fault(healthy, client):
    result = client.run("unshare", "-fT", "--boottime", "999", "pref64", "doctor", status=1)
    assert "has expired" in failures(result.stdout)[0]


def test_the_deciding_rule_is_named(net, bind, client):
    client.switch_on("prefix = 64:ff9b::/96", "exclude = 203.0.113.0/24")
    for target, status, message in [("127.0.0.1", 0, "rule 1"), ("203.0.113.9", 1, "'exclude'"),
                                    ("private.test", 1, "rule 3"), ("dual.test", 0, "rule 4"),
                                    ("missing\x1b.test", 1, "missing\\x1b.test does not resolve")]:
        assert message in doctor(client, target, status=status)


def test_without_a_target_traffic_is_called_untested(net, bind, client):
    client.switch_on("# defaults")
    failure, = failures(doctor(client, status=1))
    assert "'prefix = " in failure and "'server = " in failure
    assert "no NAT64" in client.status()["reason"]
    net.give_ipv4()
    assert "beyond it was not tested" in doctor(client, status=0)
    assert json.loads(doctor(client, "--json", status=0))["works"] is None
    assert "rule 2" in doctor(client, WEB, status=0)


def test_an_ordinary_user_learns_that_the_nat64_is_down(net, healthy, client):
    as_user = ["setpriv", "--reuid=65534", "pref64", "doctor", "--verbose"]
    assert "is working" in client.run(*as_user).stdout
    net.router.ip(f"route replace unreachable {PREFIX}")
    assert "not working" in failures(client.run(*as_user, status=1).stdout)[0]


@pytest.mark.parametrize("target, status", [(f"{WEB}:9", 0), (f"[{ROUTER}]:9", 0), (ROUTER, 0),
                                            ("tcp://www.test:9/x", 0), (f"git@{WEB}:a/b.git", 0),
                                            ("https://me:secret@www.test/x?y", 0), ("http://", 2),
                                            (f"{WEB}:0", 2), (f"{WEB}:http", 2), (":80", 2)])
def test_a_target_may_have_a_port_and_a_refusal_shows_that_the_path_works(healthy, client, target,
                                                                          status):
    assert ("the port is closed" in doctor(client, target, status=status)) == (status == 0)


def test_the_far_hosts_own_firewall_shows_that_the_path_works(net, healthy, client):
    net.server.sh(firewall("input", "tcp dport 80 reject"))
    assert "the port is closed" in doctor(client, f"{WEB}:80", status=0)


def test_the_environment_is_named(healthy, client):
    report = client.pref64("doctor", WEB, env={"PREF64_DISABLE": "1"}, status=1).stdout
    assert "'unset PREF64_DISABLE'" in failures(report)[0]


@pytest.mark.parametrize("gateway, targets", [("172.16.0.9", [[], [WEB]]), ("172.16.0.1", [[WEB]])])
def test_a_dead_default_route_is_named(net, healthy, client, gateway, targets):
    net.give_ipv4(default_route=False)
    client.ip(f"route add 0.0.0.0/0 via {gateway}")
    net.router.ip("rule add from 172.16.0.0/24 blackhole")
    for target in targets:
        failure = failures(doctor(client, *target, status=1))[0]
        assert f"default via {gateway} dev eth0" in failure and "synthesize = always" in failure


def first_fault(client, *target, wrapper=(), **environment):
    result = client.run(*wrapper, "pref64", "doctor", "--json", *target, status=1, env=environment)
    return next(finding for finding in json.loads(result.stdout)["findings"]
                if finding["grade"] == "fault")


def test_it_says_where_the_answer_came_from(healthy, client):
    assert f"www.test comes from DNS, at {PLAIN}" in doctor(client, "www.test", status=0)
    assert "localhost comes from line 1 of /etc/hosts" in doctor(client, "localhost", status=0)
    client.sh("echo 127.0.1.1 app.test >>/etc/hosts")
    assert "the port is closed" in doctor(client, "app.test", status=0)


@pytest.mark.parametrize("name, settings, cause", [
    ("www.test", f"prefix = {DEAD} {PREFIX}", f"the first prefix, {DEAD}, is dead"),
    ("broken.test", f"prefix = {PREFIX}", "the first address of broken.test hangs")])
def test_a_first_address_that_hangs_is_a_fault(net, client, name, settings, cause):
    net.start_bind(zone=ZONE + f"broken.test. A {WEB}\nbroken.test. AAAA 2001:db8:dead::1\n")
    net.start_nat64()
    net.router.ip(f"route add blackhole {DEAD}")
    client.switch_on(settings, sockets="clat")
    fault = first_fault(client, name)
    assert cause in fault["text"]
    apply(client, fault["fix"])
    doctor(client, name, status=0)


@pytest.mark.parametrize("target", [[], ["www.test"]])
def test_a_renumbered_network_is_told_from_a_dead_nat64(net, bind, client, target):
    net.start_nat64()
    server = ScriptedDns(net, lambda query: good(query, prefixes=[DEAD]))
    client.switch_on(f"server = {SCRIPTED}", f"check-server = {WEB}")
    server.script = good
    fault = first_fault(client, *target)
    assert f"{PREFIX}, which {SCRIPTED} offers, works" in fault["text"]
    apply(client, fault["fix"])
    doctor(client, *target, status=0)


@pytest.mark.parametrize("address", ["2001:db8:1::2/64 dev eth0 preferred_lft 0",
                                     "2001:db8:1::2 dev lo", "2001:db8:1::2 peer fe80::1 dev eth0"])
def test_any_global_address_will_do(net, healthy, client, address):
    own = client.sh("ip -br -6 addr show eth0 scope link").stdout.split()[2].split("/")[0]
    net.router.ip(f"route add 2001:db8:1::2 via {own} dev lan1")
    client.ip("addr del 2001:db8:1::2/64 dev eth0", f"addr add {address}",
              "route replace default via fe80::1 dev eth0")
    client.pref64("refresh")
    assert "has a global IPv6 address" in doctor(client, status=0)


@pytest.mark.parametrize("target, wrapper, direction", [
    *((url, USER, direction) for url in ("http://www.test/large", "https://www.test/")
      for direction in ("iifname", "oifname")), ("www.test:7", [], "iifname")])
def test_a_path_mtu_black_hole_is_named(net, healthy, client, target, wrapper, direction):
    folder = net.server.scratch
    net.server.sh("head -c9999 /dev/zero >large; openssl req -x509 -nodes -subj /CN=www.test "
                  "-config /dev/null -keyout key -out one; cat one one one one >chain")
    net.start_nginx(net.server, f"listen 7; listen 80; listen 443 ssl; root {folder}; "
                                f"ssl_certificate {folder}/chain;"
                                f"ssl_certificate_key {folder}/key;")
    net.server.wait_for_port(WEB, 443)
    client.run(*wrapper, "pref64", "doctor", target)
    net.router.sh(firewall("forward", f"{direction} lan1 meta length > 1300 drop"))
    client.sh("ethtool -K eth0 tso off gso off")
    fault = first_fault(client, target, wrapper=wrapper)
    assert "black hole" in fault["text"]
    apply(client, fault["fix"])
    client.run(*wrapper, "pref64", "doctor", target)


def test_a_dead_proxy_is_named_where_it_applies_and_its_password_is_not(net, healthy, client):
    net.start_web()
    dead = {"http_proxy": f"http://me:secret@[{ROUTER}]:3128/"}
    fault = first_fault(client, "http://www.test/", **dead)
    assert "'unset http_proxy'" in fault["fix"] and "secret" not in fault["text"]
    client.pref64("doctor", "https://www.test/", env=dead)
    client.pref64("doctor", "http://www.test/", env=dead | {"no_proxy": "localhost,.test"})
    client.pref64("doctor", f"http://{WEB}/", env=dead | {"no_proxy": "192.0.2.0/24"})
    client.pref64("doctor", "http://www.test/", env={"http_proxy": f"{WEB}:80"})


def test_a_stale_nscd_is_named(net, healthy, client):
    net.start_web()
    client.write("/etc/nscd.conf", "enable-cache hosts yes\npositive-time-to-live hosts 3600\n"
                                   "check-files hosts no\nshared hosts yes\npersistent hosts no\n")
    client.sh("mkdir -p /run/nscd /var/cache/nscd; echo 2001:db8:dead::1 www.test >>/etc/hosts")
    client.start("nscd", "--foreground")
    wait_for(lambda: client.run("nscd", "-g", status=None).returncode == 0)
    client.sh("getent ahosts www.test; sed -i /www/d /etc/hosts")
    fault = first_fault(client, "http://www.test/")
    assert "nscd gives a stale answer" in fault["text"]
    apply(client, fault["fix"])
    assert client.run("curl", "-s", "www.test").stdout == PAGE


@pytest.mark.parametrize("options", ["--sockets=none", "--sockets=shim", "--sockets=clat",
                                     "--sockets=clat --no-preload"])
def test_its_advice_keeps_the_mode(healthy, client, options):
    client.sh(f"pref64 enable {options}; pref64 refresh")
    before = client.status()
    client.sh("echo 'hosts: files dns' >/etc/nsswitch.conf")
    apply(client, first_fault(client)["fix"])
    after = client.status()
    assert after["enabled"] and all(after[key] == before[key] for key in ("sockets", "preload"))


def test_a_dead_tunnel_is_named_and_not_gone_round(net, healthy, client):
    add_tun(net)
    client.ip("addr add 10.8.0.2/24 dev tun0", "route add default dev tun0")
    report = doctor(client, "www.test", status=1)
    assert "dev tun0, a tunnel" in failures(report)[0] and "synthesize = " not in report


def test_a_rule_for_ipv6_alone_is_named_and_not_gone_round(far_end, client):
    client.switch_on(sockets="clat")
    client.sh(firewall("output", f"ip6 daddr {PREFIX} drop"))
    report = doctor(client, f"{WEB}:7", status=1)
    assert "a rule for IPv6 alone" in "".join(failures(report)) and "bypass-clat" not in report


def test_the_clats_own_reset_is_not_taken_for_a_closed_port(far_end, client):
    """The CLAT has yet to hear that the address is no longer excluded."""
    client.switch_on(f"prefix = {PREFIX}", f"exclude = {WEB}", sockets="clat")
    client.configure(f"prefix = {PREFIX}")
    client.sh("cd /var/lib/pref64; mv clat away; mv /run/pref64-clat.json record; pref64 refresh;"
              "mv away clat; mv record /run/pref64-clat.json")
    assert "the CLAT does not reach" in "".join(failures(doctor(client, f"{WEB}:7", status=1)))


def test_a_closed_port_that_answers_before_an_open_one_is_no_fault_of_the_clat(net, client):
    """Port 443 is closed. Port 80 answers at once by IPv6, and only the second SYN by IPv4."""
    net.start_nat64()
    net.start_web()
    client.switch_on(f"prefix = {PREFIX}", sockets="clat")
    client.run("nft", "-f", "-", input=f"""table inet lab {{
        set seen {{ type inet_service; flags dynamic; }}
        chain c {{
            type filter hook output priority 0
            ip6 daddr {PREFIX} tcp dport 443 drop
            ip daddr {WEB} tcp dport 80 tcp sport != @seen add @seen {{ tcp sport }} drop
        }}
    }}""")
    assert f"the CLAT reaches {WEB} too" in doctor(client, WEB, status=0)


def test_a_standby_server_that_works_is_named_with_the_setting(net, bind, client):
    net.start_nat64()
    ScriptedDns(net, lambda query: good(query, prefixes=[DEAD]))
    client.switch_on(f"server = {SCRIPTED} {DNS64}")
    fault = first_fault(client, "www.test")
    assert f"{PREFIX}, which {DNS64} offers, works" in fault["text"]
    apply(client, fault["fix"].replace("HOST", WEB))
    doctor(client, "www.test", status=0)


def test_a_standby_server_is_tried_on_the_check_servers_own_port(net, bind, far_end, client):
    net.server.sh(firewall("input", "tcp dport { 80, 443 } drop"))
    client.resolver(DNS64)
    client.switch_on(f"prefix = {DEAD}", f"check-server = {WEB}:7")
    assert f"{PREFIX}, which {DNS64} offers, works" in first_fault(client)["text"]


def test_a_rule_for_ipv4_alone_is_named(own_clat, client):
    client.sh(firewall("output", f"ip daddr {WEB} tcp dport 7 drop"))
    fault = first_fault(client, f"{WEB}:7", wrapper=USER)
    assert "a rule for IPv4 alone" in fault["text"] and "this host's firewall" in fault["text"]


@pytest.mark.parametrize("damage, cause", [
    ("echo 0 >/proc/sys/net/ipv4/ip_forward", "forwarding is off"),
    ("echo 0 >/proc/sys/net/ipv4/conf/pref64/forwarding", "forwarding is off"),
    (firewall("forward", "iifname docker0 oifname eth0 accept; ct state established accept",
              policy="drop"), "the firewall does not let the container 172.17.0.2"),
    (firewall("forward", "oifname docker0 iifname != eth0 drop"), "the firewall does not let"),
    (firewall("forward", "oifname != eth0 reject"), "the firewall does not let"),
])
def test_it_agrees_with_a_container_and_names_the_cause(bind, own_clat, container, client, damage,
                                                        cause):
    assert "172.17.0.2 on docker0 gets to the CLAT" in doctor(client, status=0) and works(container)
    assert "docker0 was not tested" in client.run(*USER, "pref64", "doctor", "--verbose").stdout
    client.sh(damage)
    assert not works(container)
    for target in ([], [f"{WEB}:7"]):
        fault = first_fault(client, *target)
        assert fault["topic"] == "forwarding" and cause in fault["text"]
    if cause == "forwarding is off":
        assert cause in client.run(*USER, "pref64", "doctor").stdout
        apply(client, fault["fix"])
        assert works(container)


@pytest.mark.parametrize("choice", [
    "ip route del default", "ip route replace default via 172.17.0.9",
    firewall("output", "drop"), firewall("output", "reject")])
def test_a_container_that_does_not_send_to_this_host_is_no_fault(bind, own_clat, container, client,
                                                                 choice):
    container.sh(choice)
    client.sh(firewall("forward", "drop"))
    doctor(client, status=0)
