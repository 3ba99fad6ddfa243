/* Ancillary data (cmsg(3)) between the IPv4 that a program speaks and the IPv6 on the wire. */
#pragma once

#include "shim/socket/state/record.h"

#include <sys/socket.h>

/* More than TCP and UDP have any use for. */
union control_buffer {
    struct cmsghdr alignment;
    char bytes[512];
};

/* Goes through the descriptors that a message passes to another process. */
void control_each_descriptor(const struct msghdr *message, void (*take)(int fd));

/* Each fills the control buffer of to, whose size it sets, from that of from. */

/* False if something has no counterpart or does not fit. It notes an interface that is named. */
bool control_to_ipv6(const struct msghdr *from, struct msghdr *to, int *interface);
/*
 * through says that the datagram is from behind the NAT64. What does not fit is cut and sets
 * MSG_CTRUNC, as the kernel does it.
 */
void control_to_ipv4(const struct msghdr *from, struct msghdr *to, const struct record *record,
                     bool through);
