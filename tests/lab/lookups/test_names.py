"""The NSS module, through glibc."""

import collections
import ctypes
import itertools
import socket
from socket import AF_INET, AF_INET6, AF_UNSPEC
from socket import AI_ADDRCONFIG, AI_ALL, AI_CANONNAME, AI_NUMERICHOST, AI_PASSIVE, AI_V4MAPPED

import dns.rcode
import libc
import pytest
from host import Program
from network import DNS64, PLAIN, PREFIX, ROUTER, SCRIPTED, S, V
from scripted_dns import ScriptedDns, kind, reply

SEARCH = "search first.test second.test\n"
NAMES = [f"{name}.test" for name in (
    "v4 two v6 dual loop text alias chain alias6 dangling hollow host.old missing many V4").split()]
NAMES += ["v4.test.", "early4", "early6", "late", "local", "absent", "localhost", "ip6-localhost"]
ODD_NAMES = ["", "*", "bad name", "a" * 300, "1.2.3.4.5", "192.0.2.1.", "192.0.2.1 ", "::1",
             "::ffff:192.0.2.1", "fe80::1%lo", "192.0.2.1", "0xc0000201", "127.1", "mapped.test"]
FLAGS = [None, 0, AI_CANONNAME, AI_ADDRCONFIG | AI_CANONNAME, AI_V4MAPPED, AI_V4MAPPED | AI_ALL,
         AI_V4MAPPED | AI_ADDRCONFIG | AI_CANONNAME, AI_PASSIVE, AI_NUMERICHOST, 0x8000]


def grid(names, flags, reverse):
    """Every way of asking for each name."""
    answers = {}
    for name in names:
        for family in (socket.AF_UNSPEC, socket.AF_INET, socket.AF_INET6):
            for flag in flags:
                answers[name, family, flag] = libc.getaddrinfo(name, "80", family, flag)
                # A different name in between, so that no answer is one kept from the last call.
                libc.addresses("localhost")
            if family:
                answers[name, family] = libc.gethostbyname2_r(name, family)
                libc.addresses("localhost")
    return answers | {address: libc.gethostbyaddr_r(address) for address in reverse}


def ask_grid(client, names, reverse=(V, S, ROUTER, "::1", "2001:db8:64::c000:263"), **environment):
    flags = [flag if flag is None else int(flag) for flag in FLAGS]
    return client.call(grid, names, flags, reverse, **environment)


def with_ipv4_kept(stock):
    """AI_ADDRCONFIG does not refuse AF_INET an address that the socket layer can carry."""
    def kept(name, flags):
        nodes = stock[name, AF_INET, AI_CANONNAME]
        return [(*node[:4], flags, node[5]) for node in nodes if isinstance(nodes, list)
                and not node[0].startswith("127.")] or "EAI_NONAME"
    return stock | {(name, AF_INET, flags): kept(name, flags) for name, *_ in stock
                    for flags in FLAGS if flags and flags & AI_ADDRCONFIG
                    and (name, AF_INET, flags) in stock}


def differences(ours, theirs):
    assert ours.keys() == theirs.keys()
    return {key: (ours[key], theirs[key]) for key in ours if ours[key] != theirs[key]}


@pytest.mark.parametrize("prefix", [PREFIX, "2001:db8:6400::/40"])
def test_our_answers_equal_those_of_binds_dns64(net, client, prefix):
    net.start_bind([prefix])
    reverse = client.pref64("synth", "--prefix", prefix, V, "192.0.2.99").stdout.split() + [ROUTER]
    client.resolver(DNS64, extra=SEARCH)
    theirs = ask_grid(client, NAMES, reverse)
    assert theirs["v4.test", AF_INET6][2] == reverse[:1]
    client.resolver(PLAIN, extra=SEARCH)
    client.switch_on(f"prefix = {prefix}")
    assert differences(ask_grid(client, NAMES, reverse), with_ipv4_kept(theirs)) == {}


@pytest.mark.parametrize("case", ["no cache", "no prefix", "enabled = no", "damaged", "expired",
                                  "writable", "foreign owner", "PREF64_DISABLE", "bare",
                                  "off the line"])
def test_with_nothing_to_use_every_answer_is_stock_glibcs(net, bind, client, case):
    client.resolver(PLAIN, extra=SEARCH)
    stock = ask_grid(client, NAMES + ODD_NAMES)
    client.switch_on(*{"no prefix": ["sources = dns"], "bare": ["sources = dns"],
                       "enabled = no": [f"prefix = {PREFIX}", "enabled = no"]}.get(case, []))
    if case == "expired":
        client.resolver(DNS64)
        client.switch_on("sources = dns")
        client.resolver(PLAIN, extra=SEARCH)
    client.sh({"no cache": "rm /run/pref64/cache",
               "damaged": "printf x | dd of=/run/pref64/cache bs=1 seek=45 conv=notrunc",
               "writable": "chmod g+w /run/pref64/cache",
               "foreign owner": "chown 1234 /run/pref64/cache",
               "bare": "echo 'hosts: files pref64 dns' >/etc/nsswitch.conf",
               "off the line": "echo 'hosts: files dns' >/etc/nsswitch.conf",
               }.get(case, ""))
    program = Program(client, *["unshare", "-fT", "--boottime", "400"] * (case == "expired"),
                      PREF64_DISABLE=int(case == "PREF64_DISABLE"))
    ours = program(grid, NAMES + ODD_NAMES, [flag and int(flag) for flag in FLAGS],
                   [key for key in stock if isinstance(key, str)])
    assert differences(ours, stock) == {}
    assert program.errors() == ""


def test_where_ipv4_works_nothing_is_pushed_through_the_translator(net, bind, client):
    net.give_ipv4()
    client.resolver(PLAIN, extra=SEARCH)
    client.write("/etc/hosts", "127.0.0.1 localhost\n::1 ip6-localhost localhost\n"
                               "127.0.1.1 dual.test\n203.0.113.5 listed\n")
    names = NAMES + ["listed", V]
    stock = ask_grid(client, names, [V, ROUTER])
    client.switch_on()
    assert client.addresses("v4.test") == [V]
    assert differences(ask_grid(client, names, [V, ROUTER]), stock) == {}


def test_a_dead_default_route_is_overruled_by_synthesize_always(net, bind, client):
    net.give_ipv4()
    client.ip("addr add 172.16.0.3/24 dev eth0", "addr add fd00::2/64 dev eth0",
              "addr del 2001:db8:1::2/64 dev eth0")
    net.router.ip("addr add fd00::1/64 dev lan1")
    client.ip("route replace default via fe80::1 dev eth0")
    client.switch_on(f"prefix = {PREFIX}", "synthesize = always")
    assert client.addresses("v4.test") == client.addresses(V) == [S, V]
    for own in ("172.16.0.2", "172.16.0.3"):
        assert client.addresses(own) == [own]


@pytest.mark.parametrize("routes, expected", [
    (["addr add 198.51.100.1/24 dev eth0"], [V]),
    (["addr add 172.17.0.1/16 dev eth0"], [S, V]),
    (["addr add 169.254.3.4/16 dev eth0", "route add 0.0.0.0/0 dev eth0"], [S, V]),
    (["route add unreachable 0.0.0.0/0"], [S, V]),
    (["route add prohibit 198.51.100.0/24"], [V]),
    (["route add blackhole 198.51.100.0/24"], [V]),
])
def test_routes_are_asked_per_destination(bind, client, routes, expected):
    client.ip(*routes)
    client.switch_on()
    assert client.addresses("v4.test") == client.addresses(V) == expected


def test_a_bare_pref64_on_the_line_gives_the_same_answers(bind, client):
    client.resolver(PLAIN, extra=SEARCH)
    client.switch_on()
    usual = ask_grid(client, NAMES)
    for line in ("pref64 files dns", "files pref64 dns"):
        client.write("/etc/nsswitch.conf", f"hosts: {line}\n")
        assert differences(ask_grid(client, NAMES), usual) == {}


@pytest.mark.parametrize("command", ["ahosts", "ahostsv6", "hosts", "-A ahosts"])
def test_the_common_lookups_ask_no_question_twice(net, bind, client, command):
    client.resolver(PLAIN, extra=SEARCH)
    client.switch_on()
    for name in "v4.test v6.test dual.test chain.test missing.test many.test late".split():
        client.run("getent", *command.split(), name, status=None)
        asked = collections.Counter(net.questions())
        assert asked and max(asked.values()) == 1, asked


def test_a_service_that_is_not_installed_changes_no_error_and_repeats_no_query(net, bind, client):
    client.write("/etc/nsswitch.conf", "hosts: files dns # glibc takes these words for services\n")
    stock = [client.addresses("missing.test", family) for family in (AF_UNSPEC, AF_INET6)]
    client.switch_on()
    net.questions()
    assert [client.addresses("missing.test", family) for family in (AF_UNSPEC, AF_INET6)] == stock
    assert len(net.questions()) == 4


def test_unusable_aaaa_records_are_dropped(bind, client):
    client.switch_on()
    assert client.addresses("mapped.test") == [S, V]
    assert client.addresses("mixed.test", AF_INET6) == [ROUTER]
    client.switch_on(f"prefix = {PREFIX}", "exclude-aaaa = 2001:db8:1::/48")
    assert client.addresses("dual.test", AF_INET6) == [S]
    assert client.run("getent", "hosts", "dual.test").stdout.split() == [S, "dual.test"]
    assert client.addresses("v6.test") == "EAI_NODATA"


@pytest.mark.parametrize("name", ["dual.test", "alias6.test"])
def test_ignore_aaaa_synthesizes_beside_real_records(bind, client, name):
    client.switch_on(f"prefix = {PREFIX}", "ignore-aaaa = dual.test")
    assert set(client.addresses(name, AF_INET6)) == {ROUTER, S}
    assert client.run("getent", "hosts", name).stdout.count("dual.test") == 2


def test_names_in_etc_hosts_are_synthesized_and_win_in_reverse(bind, client):
    client.write("/etc/hosts", f"{V} printer alias\n2001:db8:64::c000:201 mine\n")
    client.switch_on()
    assert client.addresses("alias") == [S, V]
    assert client.run("getent", "hosts", "alias").stdout.split() == [S, "printer", "alias"]
    assert client.run("getent", "hosts", S).stdout.split() == [S, "printer", "alias"]
    assert client.run("getent", "hosts", "2001:db8:64::c000:201").stdout.split()[1] == "mine"


def test_the_well_known_addresses_reverse_without_a_query(net, bind, client):
    client.switch_on()
    for address in ("2001:db8:64::c000:aa", "2001:db8:64::c000:ab", "192.0.0.170"):
        assert client.run("getent", "hosts", address).stdout.split() == [address, "ipv4only.arpa"]
    assert net.questions() == []


@pytest.mark.parametrize("fault", ["SERVFAIL", "REFUSED", "silence"])
def test_a_failed_aaaa_query_counts_as_no_aaaa(net, client, fault):
    def script(query):
        if kind(query) == "A":
            return reply(query, V)
        return None if fault == "silence" else reply(query, rcode=dns.rcode.from_text(fault))
    ScriptedDns(net, script)
    client.resolver(SCRIPTED, extra="options timeout:1 attempts:1\n")
    client.switch_on()
    assert client.addresses("v4.test", AF_INET6) == [S]
    assert client.run("getent", "hosts", "v4.test").stdout.split() == [S, "v4.test"]


def test_a_name_that_the_resolver_fails_stays_failed(net, bind, client):
    ScriptedDns(net, lambda query: reply(query, rcode=dns.rcode.SERVFAIL))
    client.resolver(SCRIPTED)
    stock = ask_grid(client, ["v4.test"], [])
    client.switch_on(f"server = {DNS64}")
    net.questions()
    assert client.prefixes() == [PREFIX]
    assert client.addresses("v4.test") == "EAI_AGAIN"
    assert differences(ask_grid(client, ["v4.test"], []), stock) == {}
    assert net.questions() == []


@pytest.mark.parametrize("order", list(itertools.permutations(["2001:db8:1:1::", "2a00:64::"])))
def test_prefixes_keep_the_order_in_which_they_were_learned(bind, client, order):
    client.switch_on(*(f"prefix = {prefix}/96" for prefix in order))
    made = [prefix + "c633:6407" for prefix in order]
    assert client.addresses("v4.test") == client.addresses(V) == made + [V]
    assert client.run("getent", "ahosts", "alias.test").stdout.split()[:3:2] == [made[0], "v4.test"]


@pytest.mark.parametrize("own_tuple", [False, True])
def test_a_small_buffer_gives_erange_and_then_all_100_addresses(net, bind, client, own_tuple):
    def call_module(own_tuple):
        class Tuple(ctypes.Structure):
            pass
        Tuple._fields_ = [("next", ctypes.POINTER(Tuple)), ("name", ctypes.c_char_p),
                          ("family", ctypes.c_int), ("rest", ctypes.c_uint32 * 5)]
        module = ctypes.CDLL("libnss_pref64.so.2", use_errno=True)
        libc.C.__errno_location.restype = ctypes.c_void_p
        errnop, h_errno, ttl = libc.C.__errno_location(), ctypes.c_int(), ctypes.c_int()
        calls = []
        for size in (0, 1024, 65536):
            first, buffer = Tuple(), ctypes.create_string_buffer(size + 1)
            node = ctypes.pointer(first) if own_tuple else ctypes.POINTER(Tuple)()
            status = module._nss_pref64_gethostbyname4_r(
                b"many.test", ctypes.byref(node), ctypes.byref(buffer, 1), ctypes.c_size_t(size),
                ctypes.c_void_p(errnop), ctypes.byref(h_errno), ctypes.byref(ttl))
            calls.append((status, ctypes.get_errno() if status < 0 else ttl.value, h_errno.value))
        name, families = node.contents.name, []
        while node:
            families.append(node.contents.family)
            node = node.contents.next
        return calls, name, families
    client.switch_on()
    calls, name, families = client.call(call_module, own_tuple)
    assert calls == [(-2, 34, -1), (-2, 34, -1), (1, 10, 0)]
    assert (name, families) == (b"many.test", [AF_INET6] * 100 + [AF_INET] * 100)
    assert net.questions().count(("many.test", "A", "udp")) == 1


def test_the_module_alone_serves_names_but_not_literals(bind, client):
    client.configure(f"prefix = {PREFIX}")
    client.pref64("enable", "--no-preload")
    client.pref64("refresh")
    assert client.addresses("v4.test", AF_UNSPEC) == [S, V]
    assert client.addresses(V) == [V]


@pytest.mark.parametrize("rcode", [None, dns.rcode.SERVFAIL])
def test_a_failed_a_query_spoils_neither_the_aaaa_record_nor_its_own_error(net, client, rcode):
    def ask():
        return [libc.addresses("x.test", family) for family in (socket.AF_INET6, socket.AF_INET)]
    ScriptedDns(net, lambda query: reply(query, ROUTER) if kind(query) == "AAAA"
                else rcode and reply(query, rcode=rcode))
    client.resolver(SCRIPTED, extra="search .\noptions timeout:1 attempts:1\n")
    client.switch_on()
    six, four = client.call(ask)
    assert six == [ROUTER] and (rcode or four == "EAI_AGAIN")
