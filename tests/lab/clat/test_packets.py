"""Our CLAT's programs, one packet at a time, against packets that are built here from RFC 7915."""

import os
import random
import struct

import pytest
from clat.exchange import (GATEWAY, IN4, IN6, KINDS, OUT4, OUT6, OWN4, OWN6, PORT, ROUTER6,
                           open_flow, outside_port, reply, request)
from network import S, V
from packets import (ACK, DF, DROP, ICMP, MF, NOT_OURS, REDIRECT, RST, SYN, UDP, Path, checksum,
                     raw)


def ident(packet, at=0):
    return struct.unpack_from("!H", packet, at + 4)[0]


def error_in(answer):
    """The type, code and further word of the CLAT's own answer, and what it quotes."""
    action, packet = answer
    assert action == REDIRECT and packet[9] == ICMP and packet[12:16] == raw(GATEWAY)
    assert checksum(packet[:20]) == checksum(packet[20:]) == b"\0\0"
    return struct.unpack_from("!BBxxI", packet, 20), packet[28:]


@pytest.mark.parametrize("kind", KINDS)
def test_headers_and_checksums_are_translated_both_ways(clat, kind):
    port = open_flow(clat, kind)
    for tos, size in ((0, 0), (0xb8, 1), (1, 2), (2, 1000), (3, 33), (0xff, 1212)):
        data = {"data": os.urandom(size)}
        assert clat.send(OUT4.packet(request(OUT4, kind, PORT, **data), 9, tos)) == (
            REDIRECT, OUT6.packet(request(OUT6, kind, port, **data), 8, tos))
        action, packet = clat.receive(IN6.packet(reply(IN6, kind, port, **data), 9, tos))
        assert (action, packet) == (
            REDIRECT, IN4.packet(reply(IN4, kind, PORT, **data), 8, tos, ident(packet), 0))


@pytest.mark.parametrize("prefix, address", [
    ("2001:db8::/32", "2001:db8:c633:6407::"), ("2001:db8:100::/40", "2001:db8:1c6:3364:7::"),
    ("2001:db8:122::/48", "2001:db8:122:c633:64:700::"),
    ("2001:db8:122:300::/56", "2001:db8:122:3c6:33:6407::"),
    ("2001:db8:122:344::/64", "2001:db8:122:344:c6:3364:700:0"), ("64:ff9b::/96", "64:ff9b::" + V)])
def test_addresses_are_mapped_by_a_prefix_of_each_length(host, clat, prefix, address):
    host.switch_on(f"prefix = {prefix}", sockets="clat")
    out, back = Path(OWN6, address), Path(address, OWN6)
    _, sent = clat.send(OUT4.packet(OUT4.udp(PORT, 7)))
    assert sent == out.packet(out.udp(outside_port(sent), 7), 63)
    assert clat.receive(back.packet(back.icmp(1, 4, 0, sent)))[1][12:16] == raw(V)


def test_df_is_set_only_above_1260_bytes_and_identifications_vary(clat):
    port = open_flow(clat, "udp")
    packets = [clat.receive(IN6.packet(IN6.udp(7, port, bytes(size - 28))))[1]
               for size in (1261, *[1260] * 8)]
    assert [packet[6] << 8 for packet in packets] == [DF] + [0] * 8
    assert len(set(map(ident, packets))) > 5


def test_a_packet_out_of_hops_is_answered(clat):
    for ttl in (0, 1):
        packet = OUT4.packet(OUT4.udp(PORT, 7), ttl)
        assert error_in(clat.send(packet)) == ((11, 0, 0), packet)
    assert clat.receive(IN6.packet(IN6.udp(7, open_flow(clat, "udp")), 1))[1][8] == 1


def test_a_packet_with_df_that_does_not_fit_is_answered(clat):
    assert clat.send(OUT4.packet(OUT4.udp(PORT, 7, bytes(1452))))[1][0] >> 4 == 6
    packet = OUT4.packet(OUT4.udp(PORT, 7, bytes(1453)))
    assert error_in(clat.send(packet)) == ((3, 4, 1472), packet[:128])


def test_a_packet_without_df_is_split_to_fit_1280_bytes(clat):
    assert len(clat.send(OUT4.packet(OUT4.udp(PORT, 7, bytes(1232)), flags=0))[1]) == 1280
    content = OUT4.udp(PORT, 7, os.urandom(1233))
    for options in (b"", b"\1" * 8):
        assert clat.send(OUT4.packet(content, ident=5, flags=0, options=options)) == (
            REDIRECT, OUT4.fragment(content, 1232, 1241, 5))


def test_ipv4_options_are_skipped_but_a_live_source_route_is_refused(clat):
    port = open_flow(clat, "udp")
    for options in (b"\1\1\1\0", b"\7\7\4\0\0\0\0\0", b"\1\x83\7\x08\1\2\3\4", b"\1" * 40):
        assert clat.send(OUT4.packet(OUT4.udp(PORT, 7), options=options)) == (
            REDIRECT, OUT6.packet(OUT6.udp(port, 7), 63))
    for options in (b"\1\x83\7\4\1\2\3\4", b"\x89\7\4\1\2\3\4\0"):
        assert error_in(clat.send(OUT4.packet(OUT4.udp(PORT, 7), options=options)))[0] == (3, 5, 0)


def test_extension_headers_are_skipped_but_a_live_route_is_left_to_ipv6(clat):
    _, udp = IN6.udp(7, open_flow(clat, "udp"))
    chain = bytes([60, 0, 1, 4, 0, 0, 0, 0, 43, 1, 1, 12, *bytes(12), UDP, 0, 0, 0, 0, 0, 0, 0])
    _, packet = clat.receive(IN6.packet((0, chain + udp)))
    assert packet == IN4.packet(IN4.udp(7, PORT), 63, 0, ident(packet), 0)
    live = IN6.packet((43, bytes([UDP, 0, 0, 1, 0, 0, 0, 0]) + udp))
    assert clat.receive(live) == (NOT_OURS, live)


def test_a_missing_udp_checksum_is_computed_but_not_for_a_fragment(clat):
    port = open_flow(clat, "udp")
    for size in (0, 1, 247, 248, 249, 1400):
        data = os.urandom(size)
        _, udp = OUT4.udp(PORT, 7, data)
        bare = UDP, udp[:6] + b"\0\0" + udp[8:]
        assert clat.send(OUT4.packet(bare))[1] == OUT6.packet(OUT6.udp(port, 7, data), 63)
    assert clat.send(OUT4.fragment(bare, 0, 800, 5))[0] == DROP


def test_a_udp_checksum_that_comes_out_as_zero_is_sent_as_ones(clat):
    port = open_flow(clat, "udp")
    data = OUT6.udp(port, 7, b"\0\0")[1][6:8]
    assert clat.send(OUT4.packet(OUT4.udp(PORT, 7, data)))[1][46:48] == b"\xff\xff"
    data = IN4.udp(7, PORT, b"\0\0")[1][6:8]
    assert clat.receive(IN6.packet(IN6.udp(7, port, data)))[1][26:28] == b"\xff\xff"


@pytest.mark.parametrize("kind", ["tcp", "udp"])
def test_fragments_keep_their_offset_and_identification(clat, kind):
    port, data = open_flow(clat, kind), {"data": os.urandom(2000)}
    for start, end in ((1600, 2100), (0, 800), (800, 1600)):
        assert clat.send(OUT4.fragment(request(OUT4, kind, PORT, **data), start, end, 77)) == (
            REDIRECT, OUT6.fragment(request(OUT6, kind, port, **data), start, end, 77, 63))
    for start, end in ((0, 800), (1600, 2100), (800, 1600)):
        assert clat.receive(IN6.fragment(reply(IN6, kind, port, **data), start, end, 0x50077)) == (
            REDIRECT, IN4.fragment(reply(IN4, kind, PORT, **data), start, end, 0x77, 63))


def test_a_fragmented_echo_reply_is_translated_and_a_request_is_not(clat):
    data = os.urandom(1400)
    port = open_flow(clat, "echo", data=data)
    assert clat.receive(IN6.fragment(IN6.echo(port, True, data), 0, 1232, 5))[1] == IN4.fragment(
        IN4.echo(PORT, True, data), 0, 1232, 5, 63)
    assert clat.send(OUT4.fragment(OUT4.echo(PORT, data=data), 0, 800, 5))[0] == DROP


# (type, code, word) in one family, and in the other or None.
ERRORS_OUT = [
    *(((3, code, 0), (1, 0, 0)) for code in (0, 1, 5, 6, 7, 8, 11, 12)),
    *(((3, code, 0), (1, 1, 0)) for code in (9, 10, 13, 15)),
    ((3, 2, 0), (4, 1, 6)), ((3, 3, 0), (1, 4, 0)), ((3, 14, 0), None), ((3, 16, 0), None),
    ((3, 4, 1400), (2, 0, 1420)), ((3, 4, 576), (2, 0, 1280)), ((3, 4, 9000), (2, 0, 1500)),
    ((3, 4, 0), (2, 0, 1280)), ((11, 0, 0), (3, 0, 0)), ((11, 1, 0), (3, 1, 0)),
    *(((12, code, old << 24), new is not None and (4, 0, new) or None) for code in (0, 2)
      for old, new in enumerate([0, 1, 4, 4, *[None] * 4, 7, 6, None, None, *[8] * 4, *[24] * 4,
                                 None])),
    ((12, 1, 0), None),
    *(((kind, 0, 0), None) for kind in (4, 5, 6, 9, 10, 13, 14, 15, 16, 17, 42)),
    ((11, 0, 33 << 16), (3, 0, 19 << 24)),  # With the length of RFC 4884.
]
ERRORS_IN = [
    *(((1, code, 0), (3, 1, 0)) for code in (0, 2, 3)), ((1, 1, 0), (3, 10, 0)),
    ((1, 4, 0), (3, 3, 0)), ((1, 5, 0), None), ((2, 0, 1400), (3, 4, 1380)),
    ((2, 0, 100), (3, 4, 1260)), ((3, 0, 0), (11, 0, 0)), ((3, 1, 0), (11, 1, 0)),
    *(((4, 0, old), new is not None and (12, 0, new << 24) or None)
      for old, new in enumerate([0, 1, None, None, 2, 2, 9, 8, *[12] * 16, *[16] * 16, None])),
    ((4, 1, 6), (3, 2, 0)), ((4, 2, 0), None), ((3, 0, 19 << 24), (11, 0, 33 << 16)),
]


@pytest.mark.parametrize("kind", KINDS)
def test_icmp_errors_and_their_quotes_are_translated_to_ipv6(clat, kind):
    port = open_flow(clat, kind)
    quote4 = IN4.packet(reply(IN4, kind, PORT), 5, 8)
    quote6 = IN6.packet(reply(IN6, kind, port), 5, 8)
    for old, new in ERRORS_OUT:
        action, packet = clat.send(OUT4.packet(OUT4.icmp(*old, quote4)))
        assert (action == DROP if new is None
                else packet == OUT6.packet(OUT6.icmp(*new, quote6), 63)), old


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("sender6, sender4", [(S, V), (ROUTER6, GATEWAY)])
def test_icmp_errors_and_their_quotes_are_translated_to_ipv4(clat, kind, sender6, sender4):
    from6, from4 = Path(sender6, OWN6), Path(sender4, OWN4)
    quote6 = OUT6.packet(request(OUT6, kind, open_flow(clat, kind)), 5, 8)
    for old, new in ERRORS_IN:
        action, packet = clat.receive(from6.packet(from6.icmp(*old, quote6)))
        quote4 = OUT4.packet(request(OUT4, kind, PORT), 5, 8, ident(packet, 28), 0)
        assert (action == DROP if new is None
                else packet == from4.packet(from4.icmp(*new, quote4), 63, 0, ident(packet), 0)), old


def test_errors_may_quote_a_fragment_or_only_eight_bytes(clat):
    port, data = open_flow(clat, "udp"), bytes(900)
    _, packet = clat.receive(IN6.packet(IN6.icmp(
        2, 0, 1400, OUT6.fragment(OUT6.udp(port, 7, data), 0, 80, 5))))
    assert packet[20:] == IN4.icmp(3, 4, 1372, OUT4.fragment(OUT4.udp(PORT, 7, data), 0, 80, 5))[1]
    _, packet = clat.send(OUT4.packet(OUT4.icmp(
        11, 1, 0, IN4.fragment(IN4.udp(7, PORT, data), 0, 80, 5))))
    assert packet[40:] == OUT6.icmp(3, 1, 0, IN6.fragment(IN6.udp(7, port, data), 0, 80, 5))[1]
    port = open_flow(clat, "tcp")
    _, packet = clat.receive(IN6.packet(IN6.icmp(1, 4, 0, OUT6.packet(OUT6.tcp(port, 7))[:48])))
    assert packet[20:] == IN4.icmp(3, 3, 0, OUT4.packet(OUT4.tcp(PORT, 7), 64, 0, ident(packet, 28),
                                                        0)[:28])[1]


def test_an_error_about_an_error_is_not_translated(clat):
    inner = IN4.packet(IN4.icmp(3, 3, PORT << 16, OUT4.packet(OUT4.echo(PORT))))
    port = open_flow(clat, "echo")
    assert clat.send(OUT4.packet(OUT4.icmp(3, 3, 0, inner)))[0] == DROP
    packet = IN6.packet(IN6.icmp(1, 4, 0, OUT6.packet(OUT6.icmp(1, 4, port << 16, bytes(48)))))
    assert clat.receive(packet) == (NOT_OURS, packet)


def test_a_damaged_checksum_stays_wrong(clat):
    quote = OUT6.packet(OUT6.udp(open_flow(clat, "udp"), 7))
    _, packet = clat.receive(IN6.packet(IN6.icmp(1, 4, 0, quote))[:-1] + b"?")
    assert packet[20:22] == b"\3\3" and checksum(packet[20:]) != b"\0\0"


def test_what_is_refused_is_answered_unless_no_answer_is_allowed(clat):
    for path in (Path(OWN4, "203.0.113.1"), Path(OWN4, "169.254.1.1")):
        packet, back = path.packet(path.udp(PORT, 7)), Path(path.destination, path.source)
        assert error_in(clat.send(packet)) == ((3, 13, 0), packet)
        assert clat.send(path.packet(path.tcp(PORT, 7, SYN, options=b"\1" * 4))) == (
            REDIRECT, back.packet(back.tcp(7, PORT, RST | ACK, b"", b"", 0, 8, 0)))
        assert clat.send(path.packet(path.icmp(3, 3, 0, packet)))[0] == DROP
        assert clat.send(path.packet(path.udp(PORT, 7), flags=MF | 1))[0] == DROP
    for path in (Path(OWN4, "224.0.0.1"), Path(OWN4, "255.255.255.255"), Path("0.0.0.0", V),
                 Path("127.0.0.1", V)):
        assert clat.send(path.packet(path.udp(PORT, 7)))[0] == DROP
    assert error_in(clat.send(OUT4.packet((47, bytes(8)))))[0] == (3, 2, 0)
    assert clat.entries() == []


@pytest.mark.parametrize("before", [b"", b"\1", b"\4\2\1\3\3\7"])
def test_a_segment_size_that_does_not_fit_is_clamped(clat, before):
    def syn(path, port, size):
        options = (before + struct.pack("!BBH", 2, 4, size)).ljust(12, b"\0")
        return path.tcp(port, 7, SYN, options=options)
    for asked, given in ((1460, 1432), (1000, 1000)):
        _, packet = clat.send(OUT4.packet(syn(OUT4, PORT, asked)))
        assert packet == OUT6.packet(syn(OUT6, outside_port(packet), given), 63)


def test_a_packet_that_is_not_ours_passes_unchanged(clat):
    tcp, udp, echo = (open_flow(clat, kind) for kind in KINDS)
    other, elsewhere = Path(S[:-1] + "8", OWN6), Path(S, "2001:db8:1::3")
    packets = [IN6.packet(content) for content in (
        IN6.tcp(8, tcp), IN6.tcp(7, PORT), IN6.tcp(7, tcp + 1, SYN), IN6.udp(7, PORT),
        IN6.echo(echo), IN6.echo(PORT, True), IN6.icmp(135, 0, 0, bytes(16)), (50, bytes(32)),
        IN6.icmp(1, 4, 0, OUT6.packet(OUT6.udp(PORT, 7))),
        IN6.icmp(100, 0, 0, OUT6.packet(OUT6.udp(udp, 7))))]
    packets += [path.packet(path.udp(7, udp)) for path in (other, elsewhere)]
    packets += [IN6.fragment(IN6.udp(7, PORT, bytes(99)), at, at + 56, 5) for at in (0, 56)]
    packets += [IN6.fragment(IN6.udp(7, udp, bytes(99)), 56, 112, 6)]  # This one is copied.
    for packet in packets:
        assert clat.receive(packet) == (NOT_OURS, packet)
    native = Path(V, "172.16.0.2").packet(IN4.udp(7, PORT))
    assert clat.receive(native, 0x0800) == (NOT_OURS, native)
    assert clat.receive(IN4.packet(IN4.udp(7, PORT)), 0x0800)[0] == DROP


def test_truncated_and_random_packets_are_dropped_passed_or_translated_whole(clat):
    def variants(packet):
        yield from (packet[:size] for size in range(len(packet)))
        for _ in range(1500):
            changed = bytearray(packet)
            for _ in range(chance.choice([1, 1, 2, 8])):
                changed[chance.randrange(min(len(packet), 104))] = chance.choice(
                    [0, 1, 6, 17, 44, 58, 0xff, chance.randrange(256)])
            yield bytes(changed)
        yield from (packet[:1] + chance.randbytes(chance.randrange(20, 200)) for _ in range(200))

    def is_whole(packet):
        if packet[0] >> 4 == 6:
            return 40 + ident(packet) == len(packet) and packet[8:24] == raw(OWN6)
        return packet[0] == 0x45 and checksum(packet[:20]) == b"\0\0" and (
            20 <= struct.unpack_from("!H", packet, 2)[0] <= len(packet))
    chance, translated = random.Random(7915), 0
    for kind in KINDS:
        port = open_flow(clat, kind)
        for path, own, quoted, run in ((OUT4, PORT, IN4, clat.send),
                                       (IN6, port, OUT6, clat.receive)):
            first, second = (request, reply)[::1 if path is OUT4 else -1]
            content = first(path, kind, own, data=bytes(40))
            for seed in (path.packet(content), path.fragment(content, 0, 24, 5),
                         path.packet(path.icmp(3, 1, 0, quoted.packet(second(quoted, kind, own))))):
                for packet in variants(seed):
                    action, result = run(packet) or (DROP, b"")
                    translated += action == REDIRECT
                    assert (action == DROP or action == REDIRECT and is_whole(result)
                            or (path, action, result) == (IN6, NOT_OURS, packet)), packet.hex()
    assert translated > 3000


def test_each_drop_is_counted_under_its_reason(host, clat):
    def drops():
        return {name: count for name, count in host.status()["own_clat"]["drops"].items() if count}
    udp, excluded, wrong = OUT4.udp(PORT, 7), Path(OWN4, "203.0.113.1"), Path("127.0.0.1", V)
    unsummed = UDP, udp[1][:6] + b"\0\0" + bytes(800)
    rows = {
        "excluded": excluded.packet(excluded.udp(PORT, 7)),
        "bad_source": wrong.packet(wrong.udp(PORT, 7)),
        "other_protocol": OUT4.packet((47, bytes(8))),
        "source_routed": OUT4.packet(udp, options=b"\x89\7\4\1\2\3\4\0"),
        "out_of_hops": OUT4.packet(udp, 1),
        "too_big": OUT4.packet(OUT4.udp(PORT, 7, bytes(1453))),
        "malformed": OUT4.packet((UDP, b"1234")),
        "fragmented_ping": OUT4.fragment(OUT4.echo(PORT, data=bytes(900)), 0, 800, 5),
        "no_checksum": OUT4.fragment(unsummed, 0, 400, 5),
        "other_icmp": OUT4.packet(OUT4.icmp(13, 0, 0, bytes(12))),
        "stray_error": OUT4.packet(OUT4.icmp(3, 3, 0, IN4.packet(IN4.udp(7, PORT)))),
    }
    for number, (reason, packet) in enumerate(rows.items(), 1):
        clat.send(packet)
        assert drops() == dict.fromkeys(list(rows)[:number], 1), reason
    clat.receive(IN4.packet(IN4.udp(7, PORT)), 0x0800)
    host.sh(f"ip -6 route add prohibit {S}; pref64 refresh")
    clat.send(OUT4.packet(udp))
    host.sh(f"ip -6 route del prohibit {S}")
    assert drops() == dict.fromkeys([*rows, "from_uplink", "no_route"], 1)
    assert host.status()["own_clat"]["packets"] == {
        "sent": 0, "received": 0, "refused": 4, "untranslatable": 9, "no_room": 0}
