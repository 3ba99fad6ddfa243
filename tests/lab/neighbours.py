"""Debian's own routers and CLAT, in the releases that have them."""

import subprocess

from host import SERVERS, wait_for
from network import PLAIN, PREFIX

SUBNET = "2001:db8:1::/64"


def has(package, version):
    """Whether the lab's package is of that version or later."""
    own = (SERVERS.parent / "have" / package).read_text().strip()
    return subprocess.run(["dpkg", "--compare-versions", own, "ge", version]).returncode == 0


def start_radvd(net):
    net.router.write("/etc/radvd.conf", f"""
        interface lan1 {{
            AdvSendAdvert on;
            prefix {SUBNET} {{ }};
            nat64prefix {PREFIX} {{ }};
            RDNSS {PLAIN} {{ }};
        }};""")
    return net.router.start("radvd", "--nodaemon", "--logmethod=stderr")


def start_networkd(net):
    net.router.write("/etc/systemd/network/lab.network", f"""
        [Match]\nName=lan1
        [Network]\nKeepConfiguration=yes\nIPv6SendRA=yes
        [IPv6Prefix]\nPrefix={SUBNET}
        [IPv6PREF64Prefix]\nPrefix={PREFIX}\n""")
    net.router.do_without_udev()
    net.router.sh("id systemd-network || useradd -r systemd-network; mkdir -p /run/systemd;"
                  "echo 0123456789abcdef0123456789abcdef >/etc/machine-id")
    return net.router.start("/usr/lib/systemd/systemd-networkd")


def start_network_managers_clat(net):
    """It takes the prefix from radvd."""
    start_radvd(net)
    net.client.start_network_manager("[ipv4]\nmethod=auto\nclat=2\n[ipv6]\nmethod=auto\n")  # Forced
    wait_for(lambda: "default" in net.client.sh("ip -4 route").stdout, 40, "NetworkManager's CLAT")
