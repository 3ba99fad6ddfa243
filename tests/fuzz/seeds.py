"""Writes the fuzzers' first inputs. Usage: seeds.py FOLDER"""

import re
import struct
import sys
from pathlib import Path

import dns.edns
import dns.message
import dns.rrset


def reply(kind, *records):
    message = dns.message.make_response(dns.message.make_query("a.test", kind))
    message.answer = [dns.rrset.from_text("a.test.", 9, "IN", "CNAME", "b.test.")]
    message.answer += [dns.rrset.from_text("b.test.", 9, "IN", kind, text) for text in records]
    message.authority = [dns.rrset.from_text("test.", 9, "IN", "SOA", "a.test. b. 1 1 1 1 1")]
    message.additional = [dns.rrset.from_text("test.", 9, "IN", "MX", "1 a.test.")]
    message.use_edns(options=[dns.edns.GenericOption(5, b"\xc0\0")])
    return message.to_wire()


def table(kind, data):
    return struct.pack("II", kind, len(data)) + data + bytes(-len(data) % 8)


def item(level, kind, data):
    return struct.pack("Nii", 16 + len(data), level, kind) + data + bytes(-len(data) % 8)


a, aaaa = reply("A", "192.0.2.1"), reply("AAAA", "64:ff9b::c000:aa", "::ffff:1.2.3.4")
prefix = b"\x20\x01" + bytes(14) + struct.pack("I", 96)
example = (Path(__file__).parents[2] / "docs/examples/pref64.conf").read_text()
SEEDS = {
    "reply": [a, aaaa, reply("AAAA"), reply("PTR", "nat64.test.")],
    "rewrite": [a + aaaa, a + reply("AAAA"), reply("PTR", "c.test."), b"0." * 32 + b"ip6.arpa"],
    "advert": [b"\x86" + bytes(15) + b"\x26\x02\x07\x08" + prefix[:12]
               + b"\x19\x03\0\0\0\0\0\x09" + prefix[:16]],
    "cache": [table(1, bytes(4)) + table(2, prefix + b"\xff" * 12) + table(3, bytes(8) + prefix)
              + table(4, bytes(8)) + table(5, prefix) + table(6, b"test\0"),
              table(4, bytes(8) + prefix + bytes(44))],
    "control": [bytes([flags, 200]) + item(level, kind, bytes(size)) for flags in (3, 254)
                for level, kind, size in ((0, 1, 4), (0, 8, 12), (41, 25, 44), (41, 50, 20))],
    "executable": [Path("/bin/true").read_bytes()],
    "proc": [b"pos: 0\ntfd: 5 events: 80002005 data: 7f01 pos:0 ino:9c3f sdev:8\n"],
    "config": [line.encode() for line in re.findall(r"^#(\w.*)", example, re.M)],
    "hosts_line": [b"a: b\nhosts: files pref64 [!UNAVAIL=return] 'dns' # c\r\n",
                   b"\xef\xbb\xbfHOSTS: FILES", b"# c\n/a.so:/usr/libpref64-shim.so b\n"],
}
for target, seeds in SEEDS.items():
    folder = Path(sys.argv[1], target)
    folder.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (folder / f"seed{number}").write_bytes(seed)
