#include "common/socket/options.h"
#include "shim/socket/state/peers.h"
#include "shim/socket/translate/control.h"
#include "tests/unit/support.h"

#include <string.h>
#include <unistd.h>

/* The kernel refuses a socket that is bound to a device only in a VRF, which the lab lacks. */
static void a_socket_keeps_its_device(void **state)
{
    char device[IF_NAMESIZE] = "";
    const int from = socket(AF_INET, SOCK_STREAM, 0);
    const int to = socket(AF_INET6, SOCK_STREAM, 0);
    assert_int_equal(setsockopt(from, SOL_SOCKET, SO_BINDTODEVICE, "lo", sizeof "lo"), 0);
    assert_true(options_copy(from, to, option_as_set(SOL_SOCKET, SO_BINDTODEVICE), true));
    getsockopt(to, SOL_SOCKET, SO_BINDTODEVICE, device, &(socklen_t){sizeof device});
    assert_string_equal(device, "lo");
    close(from);
    close(to);
}

static void ancillary_data_that_does_not_fit_is_cut_and_flagged(void **state)
{
    const int hops = 42;
    union control_buffer wire = {.alignment = {CMSG_LEN(sizeof hops), IPPROTO_IPV6, IPV6_HOPLIMIT}};
    memcpy(CMSG_DATA(&wire.alignment), &hops, sizeof hops);
    const struct msghdr from = {.msg_control = &wire, .msg_controllen = CMSG_SPACE(sizeof hops)};
    for (size_t room = 0; room <= CMSG_SPACE(sizeof hops); room++) {
        union control_buffer out = {0};
        struct msghdr to = {.msg_control = &out, .msg_controllen = room};
        control_to_ipv4(&from, &to, &(struct record){.flags = IS_UDP | CONVERTED}, true);
        assert_int_equal(to.msg_flags, room < CMSG_LEN(sizeof hops) ? MSG_CTRUNC : 0);
        assert_int_equal(to.msg_controllen, room < CMSG_LEN(0) ? 0 : room);
        assert_int_equal(out.alignment.cmsg_type, room < CMSG_LEN(0) ? 0 : IP_TTL);
    }
}

static void a_peer_in_use_outlasts_a_flood_of_others(void **state)
{
    const struct record tunnel = {.id = 1};
    const struct record flood = {.id = 2};
    const struct in_addr server = ipv4("192.0.2.1");
    uint32_t prefix_number = 0;
    assert_true(peers_add(&tunnel, server, 31));
    assert_false(peers_find(&flood, server, &prefix_number));
    for (uint32_t i = 0; i < 1000000; i++) {
        peers_add(&flood, (struct in_addr){i}, 0);
        if (i % 100 == 0)
            assert_true(peers_find(&tunnel, server, &prefix_number) && prefix_number == 31);
    }
    peers_remove(&tunnel, server);
    assert_false(peers_find(&tunnel, server, &prefix_number));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_socket_keeps_its_device),
        cmocka_unit_test(a_peer_in_use_outlasts_a_flood_of_others),
        cmocka_unit_test(ancillary_data_that_does_not_fit_is_cut_and_flagged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
