#include "shim/socket/replace/port.h"

#include "common/socket/kernel.h"
#include "common/sys.h"

#include <net/if.h>
#include <sys/ioctl.h>

/* Sharing a port with a real IPv6 socket would take its datagrams away. */
static bool may_take_in_ipv6(in_port_t port)
{
    const int trial = sys_socket(AF_INET6, SOCK_DGRAM, 0);
    if (trial < 0)
        return false;
    bool available =
        option_set(trial, IPPROTO_IPV6, IPV6_V6ONLY, true) && kernel_bind_port(trial, port);
    sys_close(trial);
    union address local; /* Two converted sockets may share one. */
    for (int fd = 0; !available && fd < record_end; fd++)
        available = record_has_all(record_of(fd), IS_UDP | CONVERTED | PORT_KNOWN) &&
                    kernel_local(fd, &local) && local.v6.sin6_port == port &&
                    tag_get(fd, TAG_CONVERTED);
    return available;
}

/* Whether the host has an IPv4 address beside that of its loopback interface. */
static bool has_ipv4_neighbours(int fd)
{
    struct ifconf list = {0};
    return SYS(ioctl, fd, SIOCGIFCONF, &list) != 0 || (size_t)list.ifc_len > sizeof(struct ifreq);
}

/*
 * The kernel cannot divide one IPv6 port between two sockets by the sender's prefix. The NAT64
 * changes ports anyway, so another port does as well, except for those who reach this one by IPv4.
 */
static bool may_move(const struct duplicates *duplicates, bool connects)
{
    if (!(duplicates->flags & (PORT_KNOWN | HAS_SENT | HAS_RECEIVED)) || connects)
        return true;
    return !(duplicates->flags & (HAS_SENT | HAS_RECEIVED)) &&
           !has_ipv4_neighbours(duplicates->at[0].fd);
}

bool port_hand_over(const struct duplicates *duplicates, int fresh, in_port_t port, bool connects,
                    bool *moved)
{
    const bool udp = duplicates->flags & IS_UDP;
    *moved = false;
    if (port == 0 ||
        ((!udp || may_take_in_ipv6(port)) && kernel_share_port(duplicates->at[0].fd, fresh, port)))
        return true;
    *moved = udp && may_move(duplicates, connects) && kernel_bind_port(fresh, 0);
    return *moved;
}
