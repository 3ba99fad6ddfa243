"""<pref64.h>, its examples, and prefer-native."""

from socket import AF_INET6

import libc
from network import DNS64, PREFIX, ROUTER, S, V

AI_SYNTHETIC, AI_POLICYTABLE = 0x800, 0x1000


def example(client, name):
    client.run("gcc", "-Wall", "-Wextra", "-Werror", "-o", name,
               f"/usr/share/doc/pref64/examples/{name}.c")
    return lambda host: client.run(f"./{name}", host).stdout.splitlines()


def test_sy_bits_mark_our_addresses_and_the_networks(bind, client):
    synthetic = example(client, "synthetic")
    assert synthetic(V) == [V]
    client.switch_on(f"prefix = {PREFIX}", "prefix = 2001:db8:100::/40")
    assert synthetic(V) == synthetic("v4.test") == [
        f"{S} synthetic /96", "2001:db8:1c6:3364:7:: synthetic /40", V]
    assert synthetic("dual.test") == [ROUTER, V]
    client.resolver(DNS64)
    assert synthetic("v4.test") == [f"{S} synthetic /96", V]


def test_sy_bits_come_only_when_asked_and_a_result_serves_as_hints(client):
    def flags(name, hint):
        return libc.getaddrinfo(name, None, 0, hint)[0][4]
    client.switch_on()
    assert client.call(flags, V, 0) == 0
    result = client.call(flags, V, AI_SYNTHETIC)
    assert result == AI_SYNTHETIC | 0xc000
    assert client.call(flags, "::1", result) == AI_SYNTHETIC
    assert client.addresses(V, 0, AI_SYNTHETIC, PREF64_DISABLE=1) == "EAI_BADFLAGS"


def test_native_ipv4_goes_first_on_request_if_it_has_a_route(net, bind, client):
    first = example(client, "native-first")
    client.resolver(DNS64)
    client.switch_on(f"prefix = {PREFIX}", "prefer-native = yes")
    assert first("v4.test") == [S]
    assert client.addresses("v4.test") == [S, V]
    net.give_ipv4()
    assert client.addresses("v4.test") == [V]
    assert client.addresses("v4.test", AF_INET6) == [S]
    assert client.addresses("dual.test") == [ROUTER, V]
    client.switch_on()
    assert client.addresses("v4.test") == [S, V]
    assert client.addresses("v4.test", 0, AI_POLICYTABLE) == [V, S]
    assert first("v4.test") == [V] and first("dual.test") == [ROUTER]
