"""Traffic from a lab host's own sockets, with no pref64 library in the process, and its traces."""

import contextlib
import errno
import fcntl
import os
import re
import socket
import struct
import threading
import time

from network import WEB
from packets import attached

ETH_P_ALL = 3
TUNSETIFF, TUNSETLINK, IFF_TUN = 0x400454ca, 0x400454cd, 1


def connect(host, address=WEB, kind=socket.SOCK_STREAM, port=7, options=(), source=None):
    s = host.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, kind)
    try:
        s.settimeout(20)
        for option in options:
            s.setsockopt(*option)
        if source:
            s.bind(source)
        s.connect((address, port))
    except OSError:
        s.close()
        raise
    return s


def echoes(s, size=8):
    """Whether so many bytes come back as they were sent."""
    data, back = os.urandom(size), b""
    sender = threading.Thread(target=s.sendall, args=[data])
    sender.start()
    while len(back) < size and (more := s.recv(1 << 20)):
        back += more
    sender.join()
    return back == data


def attempt(host, address=WEB, **more):
    """What comes of an exchange with the echo port: "works", "silence" or the error's name."""
    try:
        with connect(host, address, **more) as s:
            return "works" if echoes(s) else "garbled"
    except TimeoutError:
        return "silence"
    except OSError as error:
        return errno.errorcode[error.errno]


def works(host, address=WEB):
    """Whether a datagram comes back at once, for a test that tries until one does."""
    with contextlib.suppress(OSError), connect(host, address, socket.SOCK_DGRAM) as s:
        s.settimeout(0.5)
        s.send(b"x")
        return s.recv(9) == b"x"
    return False


@contextlib.contextmanager
def capture(host, link):
    """Gives a list, which at the end has the link's frames."""
    frames = []
    with host.socket(socket.AF_PACKET, socket.SOCK_RAW) as s:
        host.in_network(lambda: s.bind((link, ETH_P_ALL)))
        s.setblocking(False)
        yield frames
        with contextlib.suppress(BlockingIOError):
            while True:
                frames.append(s.recv(65536))


def sightings(host, link, *senders):
    """How many of the senders get a packet onto the link. Each is called with the bytes to send."""
    markers = [os.urandom(16) for _ in senders]
    with capture(host, link) as frames:
        for send, marker in 2 * [*zip(senders, markers)]:  # The first may meet an old error.
            with contextlib.suppress(OSError):
                send(marker)
        time.sleep(0.5)
    return sum(any(marker in frame for frame in frames) for marker in markers)


def datagram(host, address=WEB, **more):
    """A sender for sightings(), with a new socket each time."""
    def send(data):
        with connect(host, address, socket.SOCK_DGRAM, **more) as s:
            s.send(data)
    return send


def add_tun(net, name="tun0", kind=None):
    """Gives the client a tun device that leads nowhere. It can claim any type of link."""
    tun = open(net.client.in_network(lambda: os.open("/dev/net/tun", os.O_RDWR)))
    net.closers.append(tun.close)
    fcntl.ioctl(tun, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN))
    if kind:
        fcntl.ioctl(tun, TUNSETLINK, kind)
    net.client.ip(f"link set {name} up")


def network_state(host):
    """All that a CLAT could leave behind."""
    text = host.sh("""ip -br link; ip -br -4 addr; ip -4 route show table all; ip rule; tc qdisc
                      ip addrlabel
                      tc filter show dev eth0 ingress; tc filter show dev eth0 egress
                      cat /proc/sys/net/ipv4/ip_local_reserved_ports""").stdout
    return re.sub(r"refcnt \d+|ref \d+", "", text) + "a program\n" * len(attached(host, "eth0"))


def add_container(client, container):
    """Links an IPv4-only host to a masquerading bridge on the client, as Docker does."""
    client.ip("link add docker0 type bridge", "addr add 172.17.0.1/16 dev docker0",
              f"link add veth0 type veth peer name eth0 netns {container.pid}",
              "link set veth0 master docker0 up", "link set docker0 up")
    client.sh("""echo 1 >/proc/sys/net/ipv4/ip_forward
                 nft 'add table ip nat
                      add chain ip nat out { type nat hook postrouting priority srcnat; }
                      add rule ip nat out ip saddr 172.17.0.0/16 oifname != docker0 masquerade'""")
    container.ip("link set eth0 addrgenmode none", "link set eth0 up",
                 "addr add 172.17.0.2/16 dev eth0", "route add default via 172.17.0.1")


def chain(family, hook, rule="", policy="accept"):
    """A command that adds an nftables chain with this rule."""
    return (f"nft 'add table {family} t; add chain {family} t {hook} "
            f"{{ type filter hook {hook} priority 0; policy {policy}; {rule}; }}';")
