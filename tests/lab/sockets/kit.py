"""What the programs share. Each runs on AF_INET sockets, and by mapped addresses on AF_INET6."""

import ctypes
import errno
import os
import re
import select
import socket
import struct
import threading
import time

C = ctypes.CDLL(None, use_errno=True)
FAR, OTHER, LAN, UNREACHABLE, PROHIBITED = (
    "192.0.2.1", "198.51.100.7", "172.16.0.1", "203.0.113.1", "198.18.0.1")
# The far hosts' ports. REPORT answers with the TOS and the port that it saw.
ECHO, REPORT, CLOSED = 7, 8, 9
IP_PKTINFO, IP_RECVERR, IP_RECVTTL, IP_MTU, IP_MTU_DISCOVER = 8, 11, 12, 14, 10
PATIENCE = 10
family = socket.AF_INET


def use(name):
    global family
    family = {"inet": socket.AF_INET, "mapped": socket.AF_INET6}[name]


def plain(result):
    """Each side has its own address for the host."""
    return re.sub(r"127\.0\.0\.64|192\.0\.0\.[16]\b", "MINE", repr(result))


def at(host=FAR, port=ECHO):
    if family == socket.AF_INET:
        return host, port
    return "::" if host == "0.0.0.0" else "::ffff:" + host, port, 0, 0


def raw_address(host=FAR, port=ECHO):
    if family == socket.AF_INET:
        return struct.pack("H", family) + struct.pack("!H4s8x", port, socket.inet_aton(host))
    return struct.pack("H", family) + struct.pack(
        "!H4x16s4x", port, socket.inet_pton(family, at(host)[0]))


def _made(kind, options, port):
    """It blocks, as a C program's does, but not for ever."""
    s = socket.socket(family, kind)
    s.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", PATIENCE, 0))
    for option in options:
        s.setsockopt(*option)
    if port is not None:
        s.bind(at("0.0.0.0", port))
    return s


def udp(*options, port=None):
    return _made(socket.SOCK_DGRAM, options, port)


def tcp(*options, port=None):
    return _made(socket.SOCK_STREAM, options, port)


def connected(s, *where):
    s.connect(at(*where))
    return s


def echo(s, data=b"x"):
    s.send(data)
    return s.recv(len(data) + 1)


def ask(s, *where, data=b"x"):
    s.sendto(data, at(*where))
    return s.recvfrom(99)


def report(s, control=(), named=True):
    """The TOS and the source port with which a datagram arrives."""
    s.sendmsg([b"x"], control, 0, *[at(FAR, REPORT)] * named)
    return struct.unpack("!BH", s.recv(9))


def error_of(function, *arguments):
    try:
        function(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]


def ready(s, write=False):
    return any(select.select([s] * (not write), [s] * write, [], PATIENCE))


def begun(*where):
    s = tcp()
    s.setblocking(False)
    return s, errno.errorcode.get(s.connect_ex(at(*where)))


def watching(s, events=select.EPOLLIN):
    poll = select.epoll()
    poll.register(s, events)
    return poll


def events(poll, seconds=PATIENCE):
    return [mask for _, mask in poll.poll(seconds)]


def in_thread(function, *arguments, asleep=True):
    """Gives a function that waits for the result."""
    results = []
    thread = threading.Thread(target=lambda: results.append(function(*arguments)), daemon=True)
    thread.start()
    time.sleep(0.1 * asleep)
    return lambda: (thread.join(PATIENCE), results or "silence")[1]


def in_child(function, *arguments):
    """Gives a function that waits for the result, as text."""
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            os.write(writer, repr(function(*arguments)).encode())
        except OSError as error:
            os.write(writer, errno.errorcode[error.errno].encode())
        os._exit(0)
    os.close(writer)
    return lambda: (os.read(reader, 9999).decode(), os.waitpid(child, 0))[0]


def c_call(function, *arguments):
    result = getattr(C, function)(*arguments)
    return errno.errorcode[ctypes.get_errno()] if result < 0 else result


def ancillary(items):
    """Without what differs by nature: interfaces, hop counts and times."""
    def value(level, kind, data):
        if (level, kind) == (socket.IPPROTO_IP, IP_PKTINFO):
            return socket.inet_ntoa(data[4:8]), socket.inet_ntoa(data[8:])
        if (level, kind) == (socket.IPPROTO_IPV6, socket.IPV6_PKTINFO):
            return socket.inet_ntop(socket.AF_INET6, data[:16])
        return data if (level, kind) == (socket.IPPROTO_IP, socket.IP_TOS) else len(data)
    return sorted((level, kind, value(level, kind, data)) for level, kind, data in items)


def queued_error(s):
    """errno, origin, type and code; the destination; and the length of the offender's address."""
    ready(s)
    _, items, _, destination = s.recvmsg(9, 512, socket.MSG_ERRQUEUE)
    (level, kind, data), = items
    return level, kind, struct.unpack_from("IBBB", data), destination, len(data)


def as_stranger(code, s):
    """Runs code in a new program without the shim's help, with the socket as s."""
    reader, writer = os.pipe()
    s.set_inheritable(True)
    if os.fork() == 0:
        os.dup2(writer, 1)
        os.execve("/usr/bin/python3", ["python3", "-Sc", "import socket; s = socket.socket("
                                       f"fileno={s.fileno()}); print({code})"],
                  {"PREF64_DISABLE": "1"})
    os.close(writer)
    return os.read(reader, 999).decode().strip()
