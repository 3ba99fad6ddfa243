#include "common/route.h"

#include "common/sys.h"

#include <errno.h>

#define DISCARD_PORT 9
#define LINK_LOCAL_NETWORK 0xa9feU

static enum route probe(int fd, struct in_addr address)
{
    struct sockaddr_in end = {
        .sin_family = AF_INET, .sin_port = htons(DISCARD_PORT), .sin_addr = address};
    if (sys_connect(fd, &end, sizeof end) != 0)
        return errno == ENETUNREACH || errno == EHOSTUNREACH ? ROUTE_NONE : ROUTE_UNKNOWN;
    if (sys_getsockname(fd, &end, sizeof end) != 0)
        return ROUTE_UNKNOWN;
    /* This takes any address of the host, secondary ones too, and no other. */
    if (sys_setsockopt(fd, IPPROTO_IP, IP_MULTICAST_IF, &address, sizeof address) == 0)
        return ROUTE_OWN;
    /* No reply finds its way back to these sources. */
    const uint32_t source = ntohl(end.sin_addr.s_addr);
    return source == INADDR_ANY || source >> 16 == LINK_LOCAL_NETWORK ? ROUTE_NONE : ROUTE_EXISTS;
}

enum route route_probe(struct in_addr address)
{
    const int saved = errno;
    enum route route = ROUTE_UNKNOWN;
    const int fd = sys_socket(AF_INET, SOCK_DGRAM, 0);
    if (fd >= 0) {
        route = probe(fd, address);
        sys_close(fd);
    }
    errno = saved;
    return route;
}

enum route route_ignore(struct in_addr address)
{
    (void)address;
    return ROUTE_NONE;
}
