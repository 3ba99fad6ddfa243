/* Ancillary data (cmsg(3)) between the IPv4 that a program speaks and the IPv6 on the wire. */
#pragma once

#include "common/base.h"

#include <sys/socket.h>

/* More than TCP and UDP have any use for. */
union control_buffer {
    struct cmsghdr alignment;
    char bytes[512];
};

/* Each fills the control buffer of to, whose size it sets, from that of from. */

/* False if something has no counterpart or does not fit. */
bool control_to_ipv6(const struct msghdr *from, struct msghdr *to);
/* What does not fit is cut and sets MSG_CTRUNC, as the kernel does it. */
void control_to_ipv4(const struct msghdr *from, struct msghdr *to);
