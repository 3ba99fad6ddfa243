"""A lookup to which we add nothing ends as glibc's own."""

import socket
from socket import AF_INET6

import dns.flags
import dns.rcode
import libc
import pytest
from dns.rdatatype import AAAA, PTR
from host import PROGRAMS, Program
from network import PLAIN, PREFIX, ROUTER, SCRIPTED, ZONE, S, V
from scripted_dns import ScriptedDns, kind, reply
from lookups.test_libresolv import call, gist, reverse
from lookups.test_names import NAMES, SEARCH, ask_grid, differences, with_ipv4_kept

LAN = "172.16.0.9"


def assert_unchanged(client, names, reverse=(), **environment):
    stock = ask_grid(client, names, reverse, **environment)
    client.switch_on()
    assert differences(ask_grid(client, names, reverse, **environment), stock) == {}
    return stock


@pytest.mark.parametrize("routes", [["0.0.0.0/0"], ["0.0.0.0/1", "128.0.0.0/1"]])
def test_with_a_default_route_the_same_questions_are_asked_as_without_us(net, bind, client, routes):
    def ask():
        program = Program(client)
        replies = [gist(program(call, function, name, int(type)))
                   for function in ("res_query", "res_search")
                   for name, type in (("v4.test", AAAA), ("mixed.test", AAAA), (reverse(S), PTR))]
        return ask_grid(client, NAMES + ["mapped.test"], [S, V]), replies, sorted(net.questions())
    net.give_ipv4(default_route=False)
    client.ip(*(f"route add {route} via 172.16.0.1" for route in routes),
              "route add unreachable 198.51.100.0/24")
    client.resolver(PLAIN, extra=SEARCH)
    stock = ask()
    client.switch_on()
    assert ask() == stock
    assert client.addresses(V) == [S, V]


def test_a_route_to_half_of_ipv4_is_no_default_route(net, bind, client):
    net.give_ipv4(default_route=False)
    client.ip("route add 192.0.0.0/8 via 172.16.0.1")
    client.switch_on()
    assert client.addresses("v4.test") == [S, V]


@pytest.mark.parametrize("line", ["files lab dns", "lab dns", "dns lab", "files dns lab",
                                  "lab [NOTFOUND=return] dns", "files mdns4_minimal "
                                  "[NOTFOUND=return] dns"])
def test_services_that_know_a_name_by_different_families(net, client, line):
    net.start_bind(zone=ZONE + f"lan.test. A {LAN}\nprinter.local. AAAA {ROUTER}\n")
    net.give_ipv4(default_route=False)
    client.write("/etc/nsswitch.conf", f"hosts: {line}\n")
    client.write("/etc/hosts", f"{LAN} split v6.test\n")
    assert_unchanged(client, ["split", "v6.test", "lan.test", "printer.local", "missing.test"],
                     LD_LIBRARY_PATH=PROGRAMS,
                     LAB_HOSTS=f"split={ROUTER} lan.test={ROUTER} v6.test={LAN}")


@pytest.mark.parametrize("multi", ["on", "off"])
@pytest.mark.parametrize("line", ["files dns", "dns files"])
def test_the_ipv6_lines_of_etc_hosts_stand(bind, client, multi, line):
    def for_ipv6(grid):
        return {key: answer for key, answer in grid.items()
                if key[0] != "both" or key[1] != socket.AF_UNSPEC}
    client.write("/etc/nsswitch.conf", f"hosts: {line}\n")
    client.write("/etc/host.conf", f"multi {multi}\n")
    client.write("/etc/hosts", f"{V} first both\n{ROUTER} second both\n::ffff:{V} mapped\n"
                               f"::ffff:{V} mixed\n{ROUTER} mixed\n::1 localhost\n")
    names = ["both", "mapped", "mixed", "localhost"]
    stock = with_ipv4_kept(ask_grid(client, names, []))
    client.switch_on()
    assert differences(for_ipv6(ask_grid(client, names, [])), for_ipv6(stock)) == {}
    assert stock["both", AF_INET6] == ("second", ["both"], [ROUTER])


def truncated(query):
    message = reply(query)
    message.flags |= dns.flags.TC
    return message


def malformed(query):
    return reply(query, V).to_wire()[:-3]


@pytest.mark.parametrize("line, for_a", [("files dns", malformed), ("files dns lab", truncated),
                                         ("files dns absent", truncated)])
def test_a_bad_a_reply_costs_no_aaaa_record(net, client, line, for_a):
    ScriptedDns(net, lambda query: for_a(query) if kind(query) == "A" else reply(query, ROUTER))
    client.resolver(SCRIPTED, extra="search .\noptions timeout:1 attempts:1\n")
    client.write("/etc/nsswitch.conf", f"hosts: {line}\n")
    client.switch_on()
    assert client.addresses("x.test", AF_INET6, LD_LIBRARY_PATH=PROGRAMS) == [ROUTER]


def test_an_excluded_record_in_a_later_search_domain_is_dropped(bind, client):
    client.resolver(PLAIN, extra=SEARCH)
    client.switch_on(f"prefix = {PREFIX}", f"exclude-aaaa = {ROUTER}/128")
    assert client.addresses("local", AF_INET6) == "EAI_NODATA"
    assert client.call(call, "res_search", "local", int(AAAA))[1] == "NO_DATA"


@pytest.mark.parametrize("for_a, for_aaaa", [
    (truncated, lambda query: reply(query, ROUTER)),
    (lambda query: reply(query, rcode=dns.rcode.NXDOMAIN), lambda query: reply(query, ROUTER)),
    (lambda query: reply(query, rcode=dns.rcode.REFUSED), lambda query: reply(query, ROUTER)),
    (lambda query: reply(query, rcode=dns.rcode.SERVFAIL), reply),
    (reply, lambda query: reply(query, rcode=dns.rcode.SERVFAIL)),
    (reply, lambda query: reply(query, f"::ffff:{V}")),
], ids=["A truncated", "A denied", "A refused", "A fails", "AAAA fails", "only mapped"])
def test_a_server_that_treats_the_two_types_differently(net, client, for_a, for_aaaa):
    ScriptedDns(net, lambda query: (for_a if kind(query) == "A" else for_aaaa)(query))
    client.resolver(SCRIPTED, extra="search .\noptions timeout:1 attempts:1\n")
    stock = client.call(call, "res_query", "x.test", int(AAAA))
    assert_unchanged(client, ["x.test"])
    assert gist(client.call(call, "res_query", "x.test", int(AAAA))) == gist(stock)


@pytest.mark.parametrize("domains", [[f"d{n}.test" for n in range(7)],
                                     [f"{n * 40}.{n * 34}.test" for n in "abcd"]],
                         ids=["seven", "long"])
def test_search_domains_that_the_resolvers_state_does_not_show(net, client, domains):
    first, last = domains[0], domains[-1]
    net.start_bind(zone=ZONE + f"six.{last}. AAAA {ROUTER}\nsix. AAAA 2001:db8:1::bad\n"
                               f"past.{first}. A 127.0.0.2\npast.{last}. AAAA {ROUTER}\n"
                               f"four.{last}. A {V}\n")
    client.resolver(PLAIN, extra=f"search {' '.join(domains)}\n")
    assert_unchanged(client, ["six", "past", "absent"])
    for name, address in (("six", ROUTER), ("past", ROUTER), ("four", S)):
        assert client.addresses(name, AF_INET6) == [address]
        assert gist(client.call(call, "res_search", name, int(AAAA)))[1][0].split()[::4] == [
            f"{name}.{last}.", address]


def test_a_caller_that_passes_h_errno_itself_gets_the_aliases(bind, client):
    def ask(name):
        return libc.gethostbyname2_r(name, socket.AF_INET6, shared_h_errno=True)
    client.switch_on()
    for step in (lambda: None, lambda: client.pref64("enable", "--no-preload")):
        step()
        assert client.call(ask, "alias6.test") == ("dual.test", ["alias6.test"], [ROUTER])
        assert client.call(ask, "chain.test") == ("v4.test", ["chain.test", "alias.test"], [S])


def test_a_lookup_for_ipv6_does_not_colour_the_next_for_ipv4(bind, client):
    def ask(*names):
        return [libc.getaddrinfo(name, None, family, socket.AI_CANONNAME)
                for name in names for family in (socket.AF_INET6, socket.AF_INET)][1::2]
    names = "v4.test v6.test chain.test mixed.test mapped.test missing.test early6".split()
    client.resolver(PLAIN, extra=SEARCH)
    stock = client.call(ask, *names)
    client.switch_on()
    assert client.call(ask, *names) == stock


def test_no_aaaa_means_no_synthesis_and_no_further_query(net, bind, client):
    def ask():
        return (ask_grid(client, ["v4.test", "dual.test"], []),
                gist(client.call(call, "res_query", "v4.test", int(AAAA))), net.questions())
    client.resolver(PLAIN, extra="options no-aaaa\n")
    stock = ask()
    client.switch_on(f"prefix = {PREFIX}", "sockets = no")  # With them, AF_INET gains answers.
    assert ask() == stock


def test_a_synthetic_address_keeps_a_name_of_its_own(net, client):
    net.start_bind(zone=ZONE + f"{reverse(S)} PTR own.test.\n")
    stock = assert_unchanged(client, [], [S, "2001:db8:64::c000:263"])
    assert stock[S][0] == "own.test"
    assert gist(client.call(call, "res_query", reverse(S), int(PTR)))[1][0].endswith("own.test.")


def test_run_leaves_a_program_the_services_that_it_chose(net, bind, client):
    client.configure(f"prefix = {PREFIX}")
    client.pref64("refresh")
    net.questions()
    client.pref64("run", "getent", "-s", "files", "ahosts", "dual.test", status=2)
    assert net.questions() == []
    assert S in client.pref64("run", "getent", "-s", "passwd:files", "ahosts", "v4.test").stdout
