#include "shim/socket/control.h"
#include "shim/socket/options.h"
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
    assert_true(options_copy(from, to));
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
        control_to_ipv4(&from, &to);
        assert_int_equal(to.msg_flags, room < CMSG_LEN(sizeof hops) ? MSG_CTRUNC : 0);
        assert_int_equal(to.msg_controllen, room < CMSG_LEN(0) ? 0 : room);
        assert_int_equal(out.alignment.cmsg_type, room < CMSG_LEN(0) ? 0 : IP_TTL);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_socket_keeps_its_device),
        cmocka_unit_test(ancillary_data_that_does_not_fit_is_cut_and_flagged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
