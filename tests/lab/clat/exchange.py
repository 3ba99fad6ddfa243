"""What the tests with single packets share."""

import struct

from network import S, V
from packets import REDIRECT, Path

OWN4, OWN6, GATEWAY, ROUTER6 = "192.0.0.6", "2001:db8:1::2", "192.0.0.8", "2001:db8:ff::9"
OUT4, OUT6, IN4, IN6 = Path(OWN4, V), Path(OWN6, S), Path(V, OWN4), Path(S, OWN6)
PORT = 40000
KINDS = ["tcp", "udp", "echo"]


def request(path, kind, port, **more):
    return path.echo(port, **more) if kind == "echo" else getattr(path, kind)(port, 7, **more)


def reply(path, kind, port, **more):
    return path.echo(port, True, **more) if kind == "echo" else getattr(path, kind)(7, port, **more)


def outside_port(packet):
    return struct.unpack_from("!H", packet, 44 if packet[6] == 58 else 40)[0]


def open_flow(clat, kind, port=PORT, path=OUT4, **more):
    action, packet = clat.send(path.packet(request(path, kind, port, **more)))
    assert action == REDIRECT and packet[0] >> 4 == 6
    return outside_port(packet)


def is_delivered(clat, content):
    return clat.receive(IN6.packet(content))[0] == REDIRECT
