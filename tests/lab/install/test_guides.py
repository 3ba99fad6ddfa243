"""The recipes of the three guides, run as they are printed."""

import re
import shutil
import socket
import textwrap

import pytest
from host import BUILD, SERVERS, SOURCE, wait_for
from network import PAGE, PREFIX, WEB, WEB6, Network, S, V
from traffic import attempt, capture, connect, echoes, works
from vpns import WireGuardPair

GUIDES = ("server", "laptop", "containers")
# What Docker leaves to a container's root.
IN_A_CONTAINER = ["setpriv", "--bounding-set=-all,+chown,+dac_override,+fowner,+fsetid,+kill,"
                  "+setgid,+setuid,+setpcap,+net_bind_service,+net_raw,+sys_chroot,+setfcap"]


def recipes():
    """The indented lines under each heading that has any."""
    text = "".join((SOURCE / f"docs/{guide}.md").read_text() for guide in GUIDES)
    sections = (section.split("\n", 1) for section in re.split(r"^#+ ", text, flags=re.M)[1:])
    return {heading: textwrap.dedent("".join(lines)) for heading, body in sections
            if (lines := re.findall(r"^    .*\n", body, re.M))}


def follow(client, heading):
    client.write("/usr/local/bin/sudo", '#!/bin/sh\nexec "$@"\n', 0o755)
    return client.sh(recipes()[heading]).stdout


def test_each_recipe_has_a_test():
    tests = "".join((SOURCE / "tests" / path).read_text() for path in (
        "lab/install/test_guides.py", "lab/kubernetes.py", "vm/firewalls.sh"))
    assert len(recipes()) > len(GUIDES)
    followed = re.findall(r'(?:follow\(client, |recipes\(\)\[|follow \w+ )"(.*?)"', tests)
    assert recipes().keys() <= set(followed)


def test_each_link_in_the_manual_leads_somewhere():
    def anchors(page):
        return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
                for heading in re.findall(r"^#+ (.*)", page.read_text(), re.M)}
    links = [(page.parent / (path or page.name), anchor)
             for page in [SOURCE / "README.md", *SOURCE.glob("docs/*.md")]
             for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text())]
    assert len(links) > 50
    assert [(page.name, anchor) for page, anchor in links
            if not page.exists() or anchor and anchor not in anchors(page)] == []


def test_the_readme_has_the_hosts_line_and_what_getent_gives(client):
    def first_address():
        return client.run("getent", "ahosts", WEB).stdout.split()[0]
    readme = (SOURCE / "README.md").read_text()
    assert f"| Before | `{first_address()}`" in readme
    client.switch_on(sockets=None)
    assert f"| After | `{first_address()}`, for the prefix {PREFIX}" in readme
    line = re.search(r"^hosts:.*", client.read("/etc/nsswitch.conf"), re.M)[0]
    assert f"    {' '.join(line.split())}\n" in readme


def test_a_server_is_told_its_providers_prefix(bind, far_end, client):
    client.switch_on("# defaults", sockets=None)
    assert attempt(client) == "ENETUNREACH"
    assert "It works" in follow(client, "The provider's NAT64")
    assert attempt(client) == "works" and client.addresses("v4.test")[0] == S


def test_a_server_keeps_its_private_network_but_not_its_dead_route(net, bind, far_end, client):
    net.give_ipv4()
    net.router.ip("addr add 10.1.2.3 dev lo", "rule add from 172.16.0.0/24 iif lan1 blackhole")
    net.start_far_end(net.router, "10.1.2.3")
    client.switch_on(sockets=None)
    assert not works(client) and client.addresses("v4.test") == [V]
    follow(client, "A private IPv4 network")
    assert attempt(client) == attempt(client, "10.1.2.3") == "works"
    assert client.addresses("v4.test")[0] == S and client.addresses("private.test") == ["10.1.2.3"]


def test_the_two_rules_stop_a_host_in_both_forms_and_no_other(own_clat, client):
    follow(client, "Firewalls")
    assert [works(client, address) for address in (V, S, WEB, WEB6)] == [False, False, True, True]
    client.sh(f"nft flush ruleset; ip route add prohibit {V}")
    assert not works(client, V) and S not in client.addresses(V)


def test_a_busy_server_sends_from_the_second_address(net, own_clat, client):
    client.watch()
    follow(client, "A busy server")
    wait_for(lambda: client.status()["own_clat"]["up"])
    with capture(net.router, "nat0") as packets, connect(client) as s:
        assert echoes(s)
        sender = socket.inet_pton(socket.AF_INET6, "2001:db8:1::464")
        port = s.getsockname()[1].to_bytes(2, "big")
    assert any(packet[8:24] == sender and packet[40:42] == port for packet in packets)


@pytest.mark.parametrize("damage, healthy", [("", 1), ("rm -r /run/pref64", 0)])
def test_the_metrics_get_to_the_collectors_folder(own_clat, client, damage, healthy):
    folder = "/var/lib/prometheus/node-exporter"
    client.sh(f"mkdir -p {folder}; {damage}")
    follow(client, "Monitoring")
    assert f"pref64_healthy {healthy}\n" in client.read(f"{folder}/pref64.prom")


def test_with_option_108_a_laptop_takes_no_lease_and_still_has_ipv4(net, own_clat, client):
    def ask_for_a_lease(words, *options):
        dhcpcd = client.start("dhcpcd", "--nobackground", "--nodev", "--ipv4only", "--noarp",
                              "--nodelay", *options, "eth0")
        wait_for(lambda: words in dhcpcd.log.read_text(), 40, words)
        addresses = client.sh("ip -4 addr show eth0").stdout
        dhcpcd.terminate()
        dhcpcd.wait(20)
        client.sh("rm -f /var/lib/dhcpcd/*.lease; ip -4 addr flush dev eth0")
        return addresses
    net.router.ip("addr add 172.16.0.1/24 dev lan1")
    net.router.write("/etc/udhcpd.conf", "interface lan1\nstart 172.16.0.9\nend 172.16.0.9\n"
                     "lease_file /run/leases\noption subnet 255.255.255.0\n"
                     "option router 172.16.0.1\noption 0x6c 00000708\n")
    server = net.router.start("busybox", "udhcpd", "-f", "/etc/udhcpd.conf")
    wait_for(lambda: ":67 " in net.router.sh("ss -Hlun").stdout, what=server.log)
    client.sh(f"id dhcpcd || useradd -r dhcpcd; cp {SERVERS}/etc/dhcpcd.conf /etc;"
              "echo nohook resolv.conf >>/etc/dhcpcd.conf")
    assert "172.16.0.9" in ask_for_a_lease("adding default route", "--nooption=ipv6_only_preferred")
    follow(client, "DHCP option 108")
    assert "172.16.0.9" not in ask_for_a_lease("IPv6-Only Preferred")
    assert attempt(client) == "works"


def test_a_program_that_wants_ipv4_gets_it_by_either_remedy(own_clat, client):
    def nc(**environment):
        return client.run("nc", "-z", "-s", "192.0.0.6", WEB, 7, status=None,
                          env=environment).returncode
    assert client.addresses(WEB)[0] == WEB6 and nc() != 0 and nc(PREF64_DISABLE=1) == 0
    follow(client, "Programs that want an IPv4 address")
    assert client.addresses(WEB) == [WEB] and nc() == 0


def test_the_dockerfile_reaches_ipv4_in_a_step_and_at_the_start():
    """A lab host stands in for the image, with a container's capabilities and an empty /run."""
    with Network(installed=False) as net:
        client, said = net.client, {}
        net.start_nat64()
        net.start_web()
        for line in recipes()["A Dockerfile"].splitlines():
            instruction, rest = line.split(" ", 1)
            if instruction == "COPY":
                pattern, folder = rest.split()
                client.sh(f"mkdir -p {folder}")
                for package in BUILD.glob(pattern):
                    shutil.copy(package, client.path(folder))
            elif instruction != "FROM":
                client.sh("rm -rf /run/pref64*")
                said[instruction] = client.run(*IN_A_CONTAINER, "sh", "-c", rest).stdout
        assert said["RUN"].endswith(PAGE) and said["CMD"].endswith(PAGE)
        assert client.status()["sockets"] == "shim"


def test_a_wireguard_servers_client_gets_ipv4(net, own_clat, client):
    """The router's namespace doubles as the VPN's client, by a source address of its own."""
    def fetch(seconds):
        return net.router.sh(f"echo x | nc -N -w{seconds} -s 10.8.0.2 {WEB} 7", status=None).stdout
    start = WireGuardPair(net, client, net.router).start
    start(client, "Address = 10.8.0.1/24\nListenPort = 51820", net.router, "AllowedIPs = 10.8.0.2")
    start(net.router, "Address = 10.8.0.2/24\nTable = 7", client,
          "AllowedIPs = 0.0.0.0/0\nEndpoint = [2001:db8:1::2]:51820")
    net.router.sh("ip rule add from 10.8.0.2 lookup 7; ping -c1 -w20 10.8.0.1")
    client.sh("echo 0 >/proc/sys/net/ipv4/ip_forward; nft 'table inet filter { chain forward {"
              " type filter hook forward priority 0; policy drop; }; }'")
    assert fetch(1) == ""
    follow(client, "A VPN server or a router")
    assert fetch(20) == "x\n"
