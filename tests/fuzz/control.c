/* Ancillary data in both directions. The first byte chooses the socket, and the second the room. */
#include "shim/socket/translate/control.h"
#include "helper/util/output.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size <= 2)
        return 0;
    const struct record record = {.flags = IS_UDP | (data[0] & 1 ? CONVERTED : IS_IPV6 | MAPPED),
                                  .ip_options = data[0] >> 2,
                                  .enabled_by_shim = data[0] >> 5};
    const size_t room = (size_t)data[1] + 1;
    const struct msghdr from = {.msg_control = memcpy(must(malloc(size - 2)), data + 2, size - 2),
                                .msg_controllen = size - 2};
    struct msghdr to = {.msg_control = must(malloc(room)), .msg_controllen = room};
    control_to_ipv6(&from, &to, &(int){0});
    REQUIRE(to.msg_controllen <= room);
    to.msg_controllen = room;
    control_to_ipv4(&from, &to, &record, data[0] & 2);
    REQUIRE(to.msg_controllen <= room);
    free(from.msg_control);
    free(to.msg_control);
    return 0;
}
