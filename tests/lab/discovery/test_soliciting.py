"""When routers are solicited."""

import time

import pytest
from advertiser import NO_DEFAULT_ROUTER, pref64
from host import wait_for
from network import PREFIX


@pytest.mark.parametrize("watched", [False, True])
def test_force_solicits_a_router_that_has_been_heard(bind, client, router, watched):
    router.answer = b""
    client.watch() if watched else client.pref64("refresh")
    wait_for(lambda: "no DNS64" in client.pref64("status", status=1).stdout)
    router.answer = pref64(PREFIX)
    client.pref64("refresh", "--force")
    assert (client.prefixes(), router.solicitations) == ([PREFIX], 2)


def test_a_link_that_was_heard_before_it_could_ask_is_solicited_once(client, router):
    client.ip("addr flush dev eth0 scope link")
    client.watch()
    router.send(pref64("2001:db8:65::/96"))
    client.wait_for_prefixes("2001:db8:65::/96")
    router.answer = pref64(PREFIX)
    client.ip("addr add fe80::2/64 dev eth0")
    client.wait_for_prefixes("2001:db8:65::/96", PREFIX)
    assert router.solicitations == 1


def test_soliciting_goes_on_past_a_router_that_is_no_default_router(bind, client, router):
    def respond(packet, peer):
        if packet[0] == 133:
            solicitations.append(packet)
            router.send(header=NO_DEFAULT_ROUTER)
            time.sleep(0.3)
            router.send(pref64(PREFIX))
    solicitations, router.respond = [], respond
    client.pref64("refresh")
    assert client.prefixes() == [PREFIX]
    own = client.run("ip", "-brief", "link", "show", "eth0").stdout.split()[2]
    option = bytes.fromhex("0101" + own.replace(":", ""))
    assert [packet[8:] for packet in solicitations] == [option]
