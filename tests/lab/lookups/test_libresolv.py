"""res_query and its kin, with BIND's DNS64 as the reference."""

import ctypes

import dns.flags
import dns.message
import dns.rcode
import dns.reversename
import dns.rrset
import libc
import pytest
from dns.rdatatype import AAAA, MX, PTR, A
from host import Program
from network import DNS64, PLAIN, PREFIX, ROUTER, SCRIPTED, S, V
from scripted_dns import ScriptedDns, kind, reply

FUNCTIONS = [start + name for start in ("res_", "res_n", "__res_", "__res_n")
             for name in ("query", "search", "querydomain")]
NAMES = [f"{name}.test" for name in (
    "v4 short two v6 dual loop text alias chain alias6 dangling hollow host.old missing many mixed"
).split()]
RES_USE_EDNS0, RES_USE_DNSSEC, RES_TRUSTAD = 0x100000, 0x800000, 0x4000000


def call(*arguments):
    return libc.res_call(*arguments)


def reverse(address):
    return str(dns.reversename.from_address(address))


def records(section):
    return sorted(line for rrset in section for line in rrset.to_text().splitlines())


def gist(outcome):
    size, h_errno, wire = outcome
    if size < 0:
        return h_errno, wire[3] & 15
    message = dns.message.from_wire(wire)
    return str(message.question[0]).lower(), records(message.answer)


def compare(client, ask):
    client.resolver(DNS64, extra="search first.test second.test\n")
    theirs = ask(Program(client))
    client.resolver(PLAIN, extra="search first.test second.test\n")
    client.switch_on()
    assert ask(Program(client)) == theirs
    return theirs


def test_answers_and_ttls_equal_binds(bind, client):
    questions = [(name, AAAA) for name in NAMES] + [("v4.test", A), ("mail.test", MX)]
    questions += [(reverse(address), PTR) for address in (S, ROUTER, "2001:db8:64::c000:263")]
    answers = compare(client, lambda program: {
        question: gist(program(call, "res_query", question[0], int(question[1])))
        for question in questions})
    assert answers["v4.test", AAAA][1] == [f"v4.test. 120 IN AAAA {S}"]
    assert answers["short.test", AAAA][1] == [f"short.test. 30 IN AAAA {S}"]


def test_the_search_list_is_walked_as_behind_bind(bind, client):
    answers = compare(client, lambda program: {
        name: gist(program(call, "res_search", name, int(AAAA)))
        for name in ("early4", "early6", "late", "local", "absent", "v4.test", "text.test", "v4.")})
    assert answers["early4"][1] == [f"early4.first.test. 120 IN AAAA {S}"]


def test_every_name_of_the_functions_synthesizes(bind, client):
    client.switch_on()
    program = Program(client)
    for function in FUNCTIONS:
        assert S in gist(program(call, function, "v4.test", int(AAAA)))[1][0], function


@pytest.mark.parametrize("options", [0, RES_USE_EDNS0])
def test_a_small_buffer_is_treated_as_glibc_treats_it(bind, client, options):
    def ask(program):
        outcomes = [(size, program(call, "res_query", name, int(AAAA), size, options))
                    for name, sizes in (("two.test", (12, 40)), ("many.test", (100, 512, 2000)))
                    for size in sizes]
        return [(min(result, size + 1), len(wire), wire[2] & 2)
                for size, (result, _, wire) in outcomes]
    assert compare(client, ask)[1:3] == [(40, 40, 0), (101, 100, 2)]


def test_the_exclusion_set_and_ignore_aaaa_apply(bind, client):
    def addresses(name):
        outcome = gist(client.call(call, "res_query", name, int(AAAA)))
        return outcome[0] if outcome[1] == 0 else [line.split()[-1] for line in outcome[1]]
    client.switch_on(f"prefix = {PREFIX}", "ignore-aaaa = dual.test")
    assert addresses("mapped.test") == [S]
    assert addresses("dual.test") == [ROUTER, S]
    client.switch_on(f"prefix = {PREFIX}", "exclude-aaaa = 2001:db8:1::/48")
    assert addresses("v6.test") == "NO_DATA"


def test_the_well_known_addresses_point_to_ipv4only_arpa(client):
    def ask(name, type):
        return gist(client.call(call, "res_query", name, int(type)))
    client.switch_on()
    for address in ("2001:db8:64::c000:ab", "192.0.0.170"):
        assert ask(reverse(address), PTR)[1][0].endswith("PTR ipv4only.arpa.")
    assert ask(reverse("192.0.0.171"), MX) == ("NO_DATA", 0)
    assert ask("below." + reverse("192.0.0.171"), PTR) == ("HOST_NOT_FOUND", 3)


def test_other_classes_are_left_alone(net, client):
    def ask_chaos():
        return libc.C.res_query(b"v4.test", 3, 28, ctypes.create_string_buffer(512), 512)
    server = ScriptedDns(net, reply)
    client.resolver(SCRIPTED)
    client.switch_on()
    assert client.call(ask_chaos) == -1 and len(server.queries) == 1


def signed(query):
    message = reply(query, *[V] * (kind(query) == "A"), ttl=5000)
    message.flags |= dns.flags.AD
    if kind(query) == "A":
        message.answer.append(dns.rrset.from_text(
            "v4.test.", 5000, "IN", "RRSIG", "A 13 2 5000 2 1 1 test. AAAA"))
    message.authority = [dns.rrset.from_text("test.", 60, "IN", "NS", "ns.deep.test.")]
    message.additional = [dns.rrset.from_text("ns.deep.test.", 60, "IN", "A", "192.0.2.53")]
    return message


def test_made_up_data_is_not_authentic_and_the_other_sections_are_untouched(net, client):
    ScriptedDns(net, signed)
    client.resolver(SCRIPTED)
    client.switch_on()
    a, aaaa = (dns.message.from_wire(
        client.call(call, "res_query", "v4.test", int(type), 999, RES_USE_DNSSEC | RES_TRUSTAD)[2])
        for type in (A, AAAA))
    assert a.flags & dns.flags.AD and not aaaa.flags & dns.flags.AD
    assert records(aaaa.answer) == [f"v4.test. 600 IN AAAA {S}"]
    assert (aaaa.authority, aaaa.additional, aaaa.edns) == (a.authority, a.additional, 0)


def test_nothing_is_synthesized_under_do_with_cd(net, bind, client):
    def send(wire):
        answer = ctypes.create_string_buffer(999)
        size = libc.C.res_send(wire, len(wire), answer, 999)
        return answer.raw[:size]

    def checking_disabled(query):
        message = signed(query)
        message.flags |= dns.flags.CD
        message.want_dnssec()
        return message
    client.switch_on()
    query = dns.message.make_query("v4.test", AAAA, want_dnssec=True)
    query.flags |= dns.flags.CD
    assert dns.message.from_wire(client.call(send, query.to_wire())).answer == []
    ScriptedDns(net, checking_disabled)
    client.resolver(SCRIPTED)
    assert client.call(call, "res_query", "v4.test", int(AAAA), 999, RES_USE_DNSSEC)[1] == "NO_DATA"


@pytest.mark.parametrize("rcode, expected", [("SERVFAIL", S), ("NXDOMAIN", "HOST_NOT_FOUND")])
def test_only_nxdomain_for_aaaa_is_final(net, client, rcode, expected):
    ScriptedDns(net, lambda query: reply(query, V) if kind(query) == "A"
                else reply(query, rcode=dns.rcode.from_text(rcode)))
    client.resolver(SCRIPTED)
    client.switch_on()
    assert expected in str(gist(client.call(call, "res_query", "v4.test", int(AAAA))))


def test_the_libraries_need_libc_alone(client):
    paths = client.sh("echo /usr/lib/*/lib*pref64*").stdout.split()
    assert len(paths) == 3
    for path in paths:
        needed = [line.split()[-1] for line in client.run("objdump", "-p", path).stdout.splitlines()
                  if "NEEDED" in line]
        assert needed == ["libc.so.6"]


def test_a_reply_that_glibc_rejected_is_not_used(net, client):
    def wrong_id(query):
        message = reply(query, *[V] if kind(query) == "A" else ["::ffff:1.2.3.4", ROUTER])
        message.id ^= 1
        return message
    ScriptedDns(net, wrong_id)
    client.resolver(SCRIPTED, extra="options timeout:1 attempts:1\n")
    client.switch_on()
    assert client.call(call, "res_query", "v4.test", int(AAAA))[:2] == (-1, "TRY_AGAIN")
