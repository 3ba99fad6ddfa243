"""Traffic from a lab host's own sockets, with no pref64 library in the process, and its traces."""

import contextlib
import errno
import os
import re
import socket
import threading

from network import WEB

ETH_P_ALL = 3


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


def network_state(host):
    """All that a CLAT could leave behind."""
    text = host.sh("""ip -br link; ip -br -4 addr; ip -4 route show table all; ip rule; tc qdisc
                      ip addrlabel
                      tc filter show dev eth0 ingress; tc filter show dev eth0 egress
                      cat /proc/sys/net/ipv4/ip_local_reserved_ports""").stdout
    return re.sub(r"refcnt \d+|ref \d+", "", text)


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
