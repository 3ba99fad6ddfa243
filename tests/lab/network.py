"""The lab's network.

    client (IPv6 only) --- router (TAYGA, DNS) --- server (IPv4 only)
"""

import ipaddress
import json
import re
import threading
import time
from pathlib import Path

import libc
from host import PYTHON, SERVERS, Host, wait_for

PREFIX = "2001:db8:64::/96"
V, S = "198.51.100.7", "2001:db8:64::c633:6407"
WEB, WEB6 = "192.0.2.1", "2001:db8:64::c000:201"
PAGE = "Hello from the IPv4-only server\n"
ROUTER = "2001:db8:1::1"
PLAIN, DNS64, SCRIPTED = "2001:db8:1::53", "2001:db8:1::64", "2001:db8:1::99"
UNBOUND_PLAIN, UNBOUND_DNS64 = "2001:db8:1::153", "2001:db8:1::164"
IPV6_ONLY = f"[ipv4]\nmethod=disabled\n[ipv6]\nmethod=manual\naddress1=2001:db8:1::2/64,{ROUTER}\n"
ZONE = (Path(__file__).parent / "root.zone").read_text()
APEX = "$TTL 300\n@ SOA ns.test. admin.test. 1 3600 600 86400 120\n@ NS ns.test.\n"
ECHO = """
import socket, sys
echo = socket.socket(socket.AF_INET6 if ":" in sys.argv[1] else socket.AF_INET, socket.SOCK_DGRAM)
echo.bind((sys.argv[1], 7))
while True:
    echo.sendto(*echo.recvfrom(65535))
"""


class Responder:
    """A thread that hands each packet of self.socket to self.respond(), until the network ends."""

    def listen(self, network):
        self.socket.settimeout(0.1)
        self.open = True
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()
        network.closers.append(self.close)

    def serve(self):
        while self.open:
            try:
                received = self.socket.recvfrom(4096)
            except OSError:
                continue
            self.respond(*received)

    def close(self):
        self.open = False
        self.thread.join()
        self.socket.close()


class Client(Host):
    """A host with pref64 installed but not enabled."""

    def __init__(self, installed=True):
        super().__init__("client", installed)
        if not installed:  # The machine's own packages show through the overlays.
            self.sh("dpkg --no-triggers --purge pref64-preload pref64 libnss-pref64")

    def pref64(self, *arguments, **options):
        return self.run("pref64", *arguments, **options)

    def configure(self, *lines):
        self.write("/etc/pref64.conf", "".join(line + "\n" for line in lines))

    def resolver(self, *servers, extra=""):
        self.write("/etc/resolv.conf", "".join(f"nameserver {s}\n" for s in servers) + extra)

    def switch_on(self, *lines, sockets="shim"):
        """Enables pref64 with these settings, or with the lab's prefix. None is no --sockets."""
        self.configure(*(lines or [f"prefix = {PREFIX}"]))
        self.pref64("enable", *[f"--sockets={sockets}"] * bool(sockets))
        self.pref64("refresh")

    def watch(self):
        """Starts `pref64 watch`, and returns once it listens."""
        self.path("/run/pref64/cache").unlink(missing_ok=True)
        process = self.start("pref64", "watch")
        wait_for(self.path("/run/pref64/cache").exists, what="watch")
        return process

    def crowd(self):
        """Adds a container host's 500 links."""
        self.ip(*(line for n in range(250) for line in (
            f"link add a{n} type veth peer name b{n}", f"link set a{n} up", f"link set b{n} up")))

    def start_bus(self):
        self.sh("mkdir -p /run/dbus; id messagebus || useradd -r messagebus;"
                "id systemd-resolve || useradd -r systemd-resolve;"
                "echo 0123456789abcdef0123456789abcdef >/etc/machine-id")
        self.start("dbus-daemon", "--system", "--nofork", "--nopidfile")
        wait_for(self.path("/run/dbus/system_bus_socket").exists, what="D-Bus")

    def start_network_manager(self, profile=IPV6_ONLY):
        self.start_bus()
        self.write("/etc/NetworkManager/NetworkManager.conf",
                   "[main]\nplugins=keyfile\nrc-manager=unmanaged\nauth-polkit=false\n")
        self.write("/etc/NetworkManager/system-connections/lab.nmconnection",
                   f"[connection]\nid=lab\ntype=ethernet\ninterface-name=eth0\n{profile}", 0o600)
        self.do_without_udev()
        self.start("sh", "-c", "exec $(find /usr/lib /usr/libexec -name nm-dispatcher) --persist")
        # The lab's bus cannot start it on demand, so an event that came before it would be lost.
        wait_for(lambda: "org.freedesktop.nm_dispatcher" in self.run(
            "dbus-send", "--system", "--print-reply", "--dest=org.freedesktop.DBus", "/",
            "org.freedesktop.DBus.ListNames").stdout, 60, "nm-dispatcher")
        self.start("NetworkManager", "--no-daemon")
        wait_for(lambda: self.run("nmcli", "connection", "up", "lab", status=None).returncode == 0)

    def status(self):
        return json.loads(self.pref64("status", "--json", status=None).stdout)

    def offers(self):
        return [(entry["prefix"], entry["interface"]) for entry in self.status()["prefixes"]]

    def prefixes(self):
        return [entry["prefix"] for entry in self.status()["prefixes"]]

    def wait_for_prefixes(self, *wanted):
        wait_for(lambda: self.prefixes() == list(wanted), what=wanted)

    def addresses(self, name, family=0, flags=0, **environment):
        def ask(*arguments):
            return libc.addresses(*arguments)
        return self.call(ask, name, int(family), int(flags), **environment)

    def gaps(self, seconds):
        """How often a running program finds no prefix, looking twenty times a second."""
        def look(seconds):
            end, missed = time.monotonic() + seconds, 0
            while time.monotonic() < end:
                missed += len(libc.addresses("192.0.2.1")) != 2
                time.sleep(0.05)
            return missed
        return self.call(look, seconds)


class Network:
    def __init__(self, installed=True):
        self.client, self.router, self.server = Client(installed), Host("router"), Host("server")
        self.closers = [self.client.close, self.router.close, self.server.close]
        self.named = None
        self.router.sh("echo 1 >/proc/sys/net/ipv4/ip_forward;"
                       "echo 1 >/proc/sys/net/ipv6/conf/all/forwarding")
        self.attach("eth0", 1)
        self.router.ip(
            *(f"addr add {address}/64 dev lan1"
              for address in (PLAIN, DNS64, SCRIPTED, UNBOUND_PLAIN, UNBOUND_DNS64)),
            f"link add wan type veth peer name eth0 netns {self.server.pid}", "link set wan up",
            "addr add 192.0.2.254/24 dev wan", "addr add 198.51.100.254/24 dev wan")
        self.server.ip("link set eth0 addrgenmode none", "link set eth0 up",
                       f"addr add {WEB}/24 dev eth0", f"addr add {V}/24 dev eth0",
                       "route add default via 192.0.2.254")
        self.client.ip(f"route add default via {ROUTER}")
        self.client.resolver(PLAIN)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for close in reversed(self.closers):
            close()

    def attach(self, interface, number):
        """Links the client to the router's lanN, on 2001:db8:N::/64."""
        lan = f"lan{number}"
        self.router.ip(f"link add {lan} type veth peer name {interface} netns {self.client.pid}",
                       f"link set {lan} addrgenmode none", f"link set {lan} up",
                       f"addr add fe80::1/64 dev {lan}",
                       f"addr add 2001:db8:{number}::1/64 dev {lan}")
        self.client.ip(f"link set {interface} up",
                       f"addr add 2001:db8:{number}::2/64 dev {interface}")
        for host, name in ((self.client, interface), (self.router, lan)):
            wait_for(lambda: "state UP" in host.run("ip", "link", "show", name).stdout)

    def give_ipv4(self, default_route=True):
        """Makes the client's link dual-stack."""
        self.router.ip("addr add 172.16.0.1/24 dev lan1")
        self.client.ip("addr add 172.16.0.2/24 dev eth0",
                       *["route add default via 172.16.0.1"] * default_route)

    def start_tayga(self, host, device, settings, *routes):
        config = host.scratch / f"{device}.conf"
        config.write_text(f"tun-device {device}\n" + settings)
        host.run("tayga", "-c", config, "--mktun")
        host.ip(f"link set {device} up", *(f"route add {route} dev {device}" for route in routes))
        host.start("tayga", "-c", config, "-d")
        wait_for(lambda: "LOWER_UP" in host.run("ip", "link", "show", device).stdout)

    def start_nat64(self, prefix=PREFIX, number=0):
        pool = f"192.168.{255 - number}"
        self.start_tayga(self.router, f"nat{number}",
                         f"ipv4-addr {pool}.1\nipv6-addr 2001:db8:ff::{number + 1}\n"
                         f"prefix {prefix}\ndynamic-pool {pool}.0/24\n", prefix, f"{pool}.0/24")
        # TAYGA writes a UDP checksum that comes to zero as 0 and not as 0xffff, and IPv6 drops such
        # a datagram. Without this rule, one in 65,536 would be lost.
        self.router.run("nft", f"""table netdev tayga {{ chain nat{number} {{
            type filter hook ingress device nat{number} priority 0
            meta protocol ip6 udp checksum 0 udp checksum set 0xffff; }}; }}""")

    def start_clat(self):
        """A translator on the client itself, as clatd sets one up."""
        address = "2001:db8:c1a7::1"
        self.client.sh("echo 1 >/proc/sys/net/ipv6/conf/all/forwarding")
        self.start_tayga(self.client, "clat", f"ipv4-addr 192.0.0.2\nprefix {PREFIX}\n"
                         f"map 192.0.0.1 {address}\n", address, "0.0.0.0/0 mtu 1480")
        self.client.ip("addr add 192.0.0.1 dev clat")
        self.router.ip(f"route add {address} via 2001:db8:1::2")

    def start_bind(self, prefixes=(PREFIX,), zone=ZONE, zones=(), query_log=True):
        """A plain resolver at PLAIN and a DNS64 at DNS64. zones has more, as (name, file)."""
        folder = self.router.scratch
        if self.named:
            self.named.kill()
            self.named.wait()
        (folder / "root.zone").write_text(zone)
        served = "".join(f'zone "{name}" {{ type primary; file "{file}"; }};'
                         for name, file in [(".", "root.zone"), *zones])
        dns64 = "".join(f"dns64 {prefix} {{ mapped {{ !127/8; any; }}; }};" for prefix in prefixes)
        (folder / "named.conf").write_text(f"""
            options {{
                directory "{folder}"; pid-file none; session-keyfile none;
                listen-on {{ none; }}; listen-on-v6 {{ {PLAIN}; {DNS64}; }};
                allow-recursion {{ any; }}; dnssec-validation no; empty-zones-enable no;
                ipv4only-enable no; notify no; querylog {query_log};
                rrset-order {{ order none; }};
                max-cache-size 8m; max-records-per-type 0;
            }};
            controls {{ }};
            view dns64 {{ match-destinations {{ {DNS64}; }}; {dns64} {served} }};
            view plain {{ {served} }};""")
        # By this path, so that no AppArmor profile of the machine's own BIND applies.
        self.named = self.router.start(SERVERS / "usr/sbin/named", "-g", "-n1", "-c", "named.conf")
        wait_for(lambda: re.search(" running$", self.named.log.read_text(), re.M), what="BIND")
        self.asked = 0

    def pointer_zone(self, prefix, name):
        """For start_bind: the operator's PTR record for a /96 prefix and 192.0.0.170."""
        origin = ipaddress.ip_address(prefix.split("/")[0] + "c000:aa").reverse_pointer
        (self.router.scratch / origin).write_text(f"{APEX}@ PTR {name}.\n")
        return origin, origin

    def questions(self):
        """The (name, type, transport) of each query that BIND has had since the last call."""
        found = re.findall(r"query: (\S+) IN (\S+) (\S+)", self.named.log.read_text())
        new, self.asked = found[self.asked:], len(found)
        return [(name, kind, "tcp" if "T" in flags else "udp") for name, kind, flags in new]

    def start_unbound(self, address, settings, host=None, port=53):
        """A resolver in front of the plain BIND."""
        host = host or self.router
        config = host.scratch / f"unbound-{address}.conf"
        config.write_text(f"""
            server:
                interface: {address}@{port}
                access-control: ::/0 allow
                username: ""
                chroot: ""
                directory: ""
                pidfile: ""
                use-syslog: no
                local-zone: "test." nodefault
                {settings}
            forward-zone:
                name: "."
                forward-addr: {PLAIN}""")
        process = host.start(SERVERS / "usr/sbin/unbound", "-d", "-c", config)
        host.wait_for_port(address, port)
        return process

    def start_nginx(self, host, server):
        config = host.scratch / "nginx.conf"
        paths = "".join(f"{kind}_temp_path {host.scratch}/{kind};"
                        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        config.write_text(f"""daemon off; user root; pid {host.scratch}/nginx.pid; events {{ }}
                              http {{ access_log off; {paths} server {{ {server} }} }}""")
        host.start("nginx", "-e", "stderr", "-c", config)

    def start_echo(self, host=None, address=WEB):
        """UDP on port 7, from the address that it was sent to."""
        (host or self.server).start(PYTHON, "-Sc", ECHO, address)
        wait_for(lambda: (host or self.server).run("ss", "-Hlun", f"src [{address}]:7").stdout)

    def start_far_end(self, host, *addresses):
        """What the programs in sockets/ talk to."""
        process = host.start(PYTHON, "-Sm", "sockets.servers", *addresses)
        wait_for(lambda: "ready" in process.log.read_text())

    def start_web(self, host=None, address=WEB):
        host = host or self.server
        (host.scratch / "index.html").write_text(PAGE)
        self.start_nginx(host, f"listen {'[::]:' * (':' in address)}80; root {host.scratch};")
        host.wait_for_port(address, 80)
