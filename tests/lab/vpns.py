"""Real VPNs from the lab's client to its IPv4-only server, at V.

A split one leads only to INSIDE. A full one takes both families.
"""

import signal
import textwrap

from host import wait_for
from network import V

INSIDE = "10.8.0.1"


class Vpn:
    def __init__(self, net, is_full):
        self.client, self.server, self.is_full = net.client, net.server, is_full
        self.folder = net.server.scratch
        self.certificate, self.key = self.folder / "certificate.pem", self.folder / "key.pem"
        self.server.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                        "ec_paramgen_curve:prime256v1", "-nodes", "-config", "/dev/null",
                        "-subj", "/CN=v4.test",
                        "-addext", f"subjectAltName=DNS:v4.test,IP:{V}",
                        "-out", self.certificate, "-keyout", self.key)
        self.key.chmod(0o644)
        self.server.ip(f"addr add {INSIDE} dev lo")
        self.process = None

    def wait_for_server(self, port):
        wait_for(lambda: f":{port} " in self.server.run("ss", "-Hlun").stdout, what="the server")

    def wait_for_log(self, words):
        wait_for(lambda: words in self.process.log.read_text() or self.process.poll() is not None,
                 60, words)
        assert self.process.poll() is None, self.process.log.read_text()

    def disconnect(self):
        self.process.send_signal(signal.SIGINT)
        self.process.wait(20)


class OpenVpn(Vpn):
    FULL = ["redirect-gateway def1 ipv6"]

    def start(self, host, *arguments):
        return host.start("openvpn", "--dev", "tun", "--ca", self.certificate,
                          "--cert", self.certificate, "--key", self.key, *arguments)

    def start_server(self):
        self.start(self.server, "--local", V, "--dh", "none", "--topology", "subnet",
                   "--server", "10.8.0.0", "255.255.255.0", "--server-ipv6", "fd08::/64",
                   *(word for line in self.FULL * self.is_full for word in ("--push", line)))
        self.wait_for_server(1194)

    def connect(self, remote):
        self.process = self.start(self.client, "--client", "--nobind", "--remote", remote)
        self.wait_for_log("Initialization Sequence Completed")


class OpenVpnBlockingIpv6(OpenVpn):
    FULL = [*OpenVpn.FULL, "block-ipv6"]


class NetworkManagersOpenVpn(OpenVpn):
    """The client must be running NetworkManager."""

    def connect(self, remote):
        never = "no" if self.is_full else "yes"
        self.client.sh(f"""
            id nm-openvpn || useradd -rU nm-openvpn
            nmcli connection add type vpn vpn-type openvpn con-name work \\
                ipv4.never-default {never} ipv6.never-default {never} \\
                vpn.data 'connection-type=tls, remote={remote}, ca={self.certificate},
                          cert={self.certificate}, key={self.key}, cert-pass-flags=4'
            nmcli connection up work""")

    def disconnect(self):
        self.client.sh("nmcli connection down work")
        # nmcli returns while the tunnel still has the routes, and packets still pass through it.
        wait_for(lambda: "tun0" not in self.client.run("ip", "link").stdout, what="tun0 to go")


class OpenConnect(Vpn):
    def start_server(self):
        route = "default" if self.is_full else "10.8.0.0/24"
        self.server.write("/etc/ocserv.conf", textwrap.dedent(f"""
            auth = "plain[passwd=/etc/ocpasswd]"
            listen-host = {V}
            tcp-port = 443
            udp-port = 443
            socket-file = /run/ocserv
            server-cert = {self.certificate}
            server-key = {self.key}
            run-as-user = nobody
            run-as-group = nogroup
            device = tun
            ipv4-network = 10.8.0.0/24
            ipv6-network = fd08::/48
            ipv6-subnet-prefix = 64
            route = {route}
            {"" if self.is_full else "route = fd08::/48"}
            """))
        self.server.run("ocpasswd", "-c", "/etc/ocpasswd", "user", input="secret\nsecret\n")
        self.server.run("ocserv", "--test-config", "-c", "/etc/ocserv.conf")
        self.server.start("ocserv", "-f", "-c", "/etc/ocserv.conf")
        self.wait_for_server(443)

    def connect(self, remote):
        self.client.write("/etc/password", "secret\n")
        self.process = self.client.start(
            "sh", "-c", f"exec openconnect --cafile {self.certificate} --user user"
            f" --passwd-on-stdin {remote} </etc/password")
        self.wait_for_log("Established DTLS connection")
        wait_for(lambda: "dev tun0" in self.client.run("ip", "-6", "route", "get", (
            "2000::" if self.is_full else "fd08:0:0:ff::"), status=None).stdout, what="its routes")


class WireGuardPair:
    """Two hosts with a key each. They use wireguard-go where the kernel has no WireGuard."""

    def __init__(self, net, *hosts):
        self.closers = net.closers
        self.keys = {host: host.run("wg", "genkey").stdout for host in hosts}

    def start(self, host, own, other, peer):
        public = host.run("wg", "pubkey", input=self.keys[other]).stdout
        host.write("/etc/wireguard/wg0.conf", f"[Interface]\nPrivateKey = {self.keys[host]}{own}\n"
                   f"[Peer]\nPublicKey = {public}{peer}\n", 0o600)
        # Not run(), which would wait for wireguard-go to close its output.
        process = host.start("wg-quick", "up", "wg0")
        assert process.wait(60) == 0, process.log.read_text()
        self.closers.append(lambda: host.run("ip", "link", "del", "wg0", status=None))


class WgQuick(Vpn):
    def __init__(self, net, is_full):
        super().__init__(net, is_full)
        self.start = WireGuardPair(net, self.client, self.server).start

    def start_server(self):
        # Newer wireguard-go answers from the route's address, which no NAT would let back in.
        self.server.ip(f"route replace default via 198.51.100.254 src {V}")
        self.start(self.server, f"Address = {INSIDE}/24, fd08::1/64\nListenPort = 51820",
                   self.client, "AllowedIPs = 10.8.0.2, fd08::2")

    def connect(self, remote):
        allowed = "0.0.0.0/0, ::/0" if self.is_full else "10.8.0.0/24"
        self.start(self.client, "Address = 10.8.0.2/32, fd08::2/128", self.server,
                   f"Endpoint = {remote}:51820\nAllowedIPs = {allowed}\nPersistentKeepalive = 1")

    def disconnect(self):
        self.client.run("wg-quick", "down", "wg0")


class StrongSwan(Vpn):
    """With ESP in user space, which needs none in the kernel."""

    PLUGINS = "random nonce openssl kdf hmac kernel-libipsec kernel-netlink socket-default vici"

    def start(self, host, connection, child, more=""):
        host.write("/etc/strongswan.conf", f"charon {{\nload = {self.PLUGINS}\n}}\n")
        host.write("/etc/swanctl/swanctl.conf", "\n".join([
            "connections {", "work {", *connection, "local {", "auth = psk", "}",
            "remote {", "auth = psk", "}", "children {", "work {", child, "}", "}", "}", "}",
            "secrets {", "ike {", "secret = the lab's own", "}", "}", more]))
        host.start("/usr/lib/ipsec/charon")
        wait_for(host.path("/run/charon.vici").exists, what="charon")
        host.run("swanctl", "--load-all")

    def start_server(self):
        ranges = "0.0.0.0/0, ::/0" if self.is_full else "10.8.0.0/24"
        self.start(self.server, [f"local_addrs = {V}", "pools = four, six"], f"local_ts = {ranges}",
                   "pools {\nfour {\naddrs = 10.8.0.2\n}\nsix {\naddrs = fd08::2\n}\n}\n")

    def connect(self, remote):
        self.start(self.client, [f"remote_addrs = {remote}", "vips = 0.0.0.0, ::"],
                   "remote_ts = 0.0.0.0/0, ::/0")
        self.client.run("swanctl", "--initiate", "--child", "work", "--timeout", "30")

    def disconnect(self):
        self.client.run("swanctl", "--terminate", "--ike", "work", "--timeout", "30")
