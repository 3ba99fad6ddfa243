"""Builds packets of both families, and runs the CLAT's attached programs on them."""

import ctypes
import errno
import ipaddress
import json
import os
import socket
import struct

TCP, UDP, ICMP, ICMP6, FRAGMENT = 6, 17, 1, 58, 44
FIN, SYN, RST, ACK = 1, 2, 4, 16
DF, MF = 0x4000, 0x2000
NOT_OURS, DROP, REDIRECT = -1, 2, 7
INSIDE, OUTSIDE = 0, 1
TCX_INGRESS = 46
CHECKSUM_COMPLETE = 1 << 2
LIBBPF = ctypes.CDLL("libbpf.so.1", use_errno=True)


def raw(address):
    return ipaddress.ip_address(address).packed


def checksum(data):
    total = sum(struct.unpack(f"!{(len(data) + 1) // 2}H", data + b"\0" * (len(data) % 2)))
    while total >> 16:
        total = (total & 0xffff) + (total >> 16)
    return struct.pack("!H", total ^ 0xffff)


class Path:
    """Makes packets from one address to another. Each method gives the protocol and the payload."""

    def __init__(self, source, destination):
        self.source, self.destination, self.ipv6 = source, destination, ":" in source

    def sealed(self, protocol, data, at):
        pseudo = raw(self.source) + raw(self.destination) + struct.pack("!II", len(data), protocol)
        value = checksum(pseudo * (protocol != ICMP) + data)
        return protocol, data[:at] + (b"\xff\xff" if protocol == UDP and value == b"\0\0"
                                      else value) + data[at + 2:]

    def tcp(self, port, peer_port, flags=ACK, data=b"", options=b"", sequence=7, acknowledged=9,
            window=512):
        return self.sealed(TCP, struct.pack("!HHIIBBHHH", port, peer_port, sequence, acknowledged,
                                            20 + len(options) << 2, flags, window, 0, 0)
                           + options + data, 16)

    def udp(self, port, peer_port, data=b"hello"):
        return self.sealed(UDP, struct.pack("!HHHH", port, peer_port, 8 + len(data), 0) + data, 6)

    def icmp(self, kind, code, word, data):
        return self.sealed(ICMP6 if self.ipv6 else ICMP,
                           struct.pack("!BBHI", kind, code, 0, word) + data, 2)

    def echo(self, identifier, reply=False, data=b"ping!"):
        kind = (128, 129)[reply] if self.ipv6 else (8, 0)[reply]
        return self.icmp(kind, 0, identifier << 16 | 1, data)

    def packet(self, content, ttl=64, tos=0, ident=0, flags=DF, options=b""):
        protocol, payload = content
        addresses = raw(self.source) + raw(self.destination)
        if self.ipv6:
            return struct.pack("!IHBB", 6 << 28 | tos << 20, len(payload), protocol,
                               ttl) + addresses + payload
        size = 20 + len(options)
        header = struct.pack("!BBHHHBBH", 0x40 | size // 4, tos, size + len(payload), ident, flags,
                             ttl, protocol, 0) + addresses + options
        return header[:10] + checksum(header) + header[12:] + payload

    def fragment(self, content, start, end, ident, ttl=64):
        protocol, payload = content
        more = end < len(payload)
        if not self.ipv6:
            return self.packet((protocol, payload[start:end]), ttl, 0, ident,
                               start // 8 | MF * more)
        return self.packet((FRAGMENT, struct.pack("!BBHI", protocol, 0, start | more, ident)
                            + payload[start:end]), ttl)


class RunOptions(ctypes.Structure):
    _fields_ = [("size", ctypes.c_size_t), ("input", ctypes.c_char_p), ("output", ctypes.c_void_p),
                ("input_size", ctypes.c_uint32), ("output_size", ctypes.c_uint32),
                ("contexts", ctypes.c_void_p * 2), ("context_sizes", ctypes.c_uint32 * 2),
                ("result", ctypes.c_int32), ("repeat", ctypes.c_int), ("duration", ctypes.c_uint32),
                ("flags", ctypes.c_uint32), ("cpu", ctypes.c_uint32), ("batch", ctypes.c_uint32)]


def attached(host, device):
    """The ids of the programs on the device's ingress: those of tcx, and then the filters'."""
    def ask_tcx():
        ids, count = (ctypes.c_uint32 * 64)(), ctypes.c_uint32(64)
        failed = LIBBPF.bpf_prog_query(socket.if_nametoindex(device), TCX_INGRESS, 0, None, ids,
                                       ctypes.byref(count))
        return [] if failed else ids[:count.value]
    filters = json.loads(host.run("tc", "-j", "filter", "show", "dev", device, "ingress").stdout)
    return host.in_network(ask_tcx) + [each["options"]["prog"]["id"] for each in filters
                                       if "prog" in each.get("options", {})]


def detach(host, device):
    """Takes every program off the device's ingress."""
    def from_tcx(ids):
        for fd in map(LIBBPF.bpf_prog_get_fd_by_id, ids):
            assert LIBBPF.bpf_prog_detach2(fd, socket.if_nametoindex(device), TCX_INGRESS) == 0
            os.close(fd)
    host.run("tc", "filter", "del", "dev", device, "ingress", status=None)
    ids = attached(host, device)
    host.in_network(lambda: from_tcx(ids))


class Clat:
    """The CLAT of a lab host. A run of a program acts on the network of the calling thread."""

    def __init__(self, host):
        self.outbound, self.inbound = (LIBBPF.bpf_prog_get_fd_by_id(*attached(host, device))
                                       for device in ("pref64", "eth0"))
        self.maps = {}
        ids = (ctypes.c_uint32 * 16)()
        info = ctypes.create_string_buffer(struct.pack("52xIQ", len(ids), ctypes.addressof(ids)))
        LIBBPF.bpf_obj_get_info_by_fd(self.outbound, info, ctypes.byref(ctypes.c_uint32(64)))
        for number in filter(None, ids):
            fd = LIBBPF.bpf_map_get_fd_by_id(number)
            LIBBPF.bpf_obj_get_info_by_fd(fd, info, ctypes.byref(ctypes.c_uint32(40)))
            self.maps[info.raw[24:40].rstrip(b"\0").decode()] = fd

    def close(self):
        for fd in (self.outbound, self.inbound, *self.maps.values()):
            os.close(fd)

    def run(self, program, ethernet_type, packet, flags):
        """Gives the action and the changed packet, or None if the kernel takes no such packet."""
        frame = bytes.fromhex("020000006401" * 2) + struct.pack("!H", ethernet_type) + packet
        output = ctypes.create_string_buffer(4096)
        options = RunOptions(ctypes.sizeof(RunOptions), frame, ctypes.addressof(output), len(frame),
                             len(output), flags=flags)
        if LIBBPF.bpf_prog_test_run_opts(program, ctypes.byref(options)) != 0:
            assert ctypes.get_errno() == errno.EINVAL, os.strerror(ctypes.get_errno())
            return None
        return options.result, output.raw[14:options.output_size]

    def send(self, packet):
        return self.run(self.outbound, 0x0800, packet, 0)

    def receive(self, packet, ethernet_type=0x86dd):
        """From Linux 6.11 on, the kernel also checks that a card's sum of the packet is kept."""
        return (self.run(self.inbound, ethernet_type, packet, CHECKSUM_COMPLETE)
                or self.run(self.inbound, ethernet_type, packet, 0))

    def entries(self):
        """The keys in the table of flows."""
        keys, key = [], ctypes.create_string_buffer(16)
        while LIBBPF.bpf_map_get_next_key(self.maps["flows"], keys[-1] if keys else None, key) == 0:
            keys.append(key.raw)
        return keys

    def forget(self, side):
        """Deletes one kind of entry, as the kernel may when the table is full."""
        for key in self.entries():
            if struct.unpack_from("H", key, 14) == (side,):
                assert LIBBPF.bpf_map_delete_elem(self.maps["flows"], key) == 0

    def pass_time(self, seconds):
        """Makes every flow so much older."""
        value = ctypes.create_string_buffer(16)
        for key in self.entries():
            assert LIBBPF.bpf_map_lookup_elem(self.maps["flows"], key, value) == 0
            used, = struct.unpack_from("I", value, 8)
            struct.pack_into("I", value, 8, (used - int(seconds / 2**30 * 1e9)) % 2**32)
            assert LIBBPF.bpf_map_update_elem(self.maps["flows"], key, value, 0) == 0
