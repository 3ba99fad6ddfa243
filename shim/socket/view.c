#include "shim/socket/view.h"

#include "common/process.h"
#include "common/socket/kernel.h"
#include "common/socket/prefixes.h"
#include "shim/socket/arguments.h"
#include "shim/socket/peers.h"
#include "shim/socket/policy.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

/* For a host that has no IPv4 address, such as a router on the way (RFC 7600 section 4.8). */
#define DUMMY_ADDRESS 0xc0000008U

struct in_addr view_ipv4(const struct in6_addr *address)
{
    struct in_addr v4;
    /* A peer must not be able to pass for loopback by its choice of source address. */
    if (!address_unmap(address, &v4) && (!policy_recognize(address, &v4) || address_is_special(v4)))
        v4.s_addr = htonl(DUMMY_ADDRESS);
    return v4;
}

static bool is_ipv6(const struct endpoint *endpoint)
{
    return endpoint->size == sizeof endpoint->v6 && endpoint->any.sa_family == AF_INET6;
}

static void show(const struct record *record, struct endpoint *endpoint, struct in_addr v4,
                 in_port_t port)
{
    if (record_has(record, CONVERTED)) {
        endpoint->v4 = (struct sockaddr_in){AF_INET, port, v4, {0}};
        endpoint->size = sizeof endpoint->v4;
    } else {
        endpoint->v6 = (struct sockaddr_in6){AF_INET6, port, 0, address_map(v4), 0};
    }
}

/* An AF_INET6 socket may also name a synthetic address itself, and must then get that back. */
static bool is_through(const struct record *record, const struct in6_addr *peer)
{
    struct in_addr v4;
    uint32_t number;
    if (record_has(record, CONVERTED))
        return !IN6_IS_ADDR_V4MAPPED(peer);
    return prefixes_extract(peer, &v4) &&
           (record_has(record, IS_TCP) || peers_find(record, v4, &number));
}

bool view_peer(const struct record *record, struct endpoint *endpoint)
{
    if (!is_ipv6(endpoint))
        return false;
    const bool through = is_through(record, &endpoint->v6.sin6_addr);
    if (through || record_has(record, CONVERTED))
        show(record, endpoint, view_ipv4(&endpoint->v6.sin6_addr), endpoint->v6.sin6_port);
    return through;
}

bool view_is_through(int fd, const struct record *record)
{
    struct sockaddr_in6 peer;
    if (process_is_filtered())
        return record_has(record, CARRIED);
    return kernel_peer6(fd, &peer) && is_through(record, &peer.sin6_addr);
}

void view_local(int fd, const struct record *record, struct endpoint *endpoint)
{
    const struct in6_addr *address = &endpoint->v6.sin6_addr;
    if (!is_ipv6(endpoint))
        return;
    if (record->shown_port != 0)
        endpoint->v6.sin6_port = record->shown_port;
    struct in_addr v4 = {htonl(LOCAL_STAND_IN)};
    if (IN6_IS_ADDR_UNSPECIFIED(address) && !record_has(record, ON_STAND_IN))
        v4.s_addr = INADDR_ANY;
    address_unmap(address, &v4);
    if (record_has(record, CONVERTED | ON_STAND_IN) ||
        (v4.s_addr != INADDR_ANY && view_is_through(fd, record)))
        show(record, endpoint, v4, endpoint->v6.sin6_port);
}

bool view_deliver(const struct endpoint *endpoint, void *address, socklen_t *size)
{
    const size_t length = *size < endpoint->size ? *size : endpoint->size;
    if (*size > INT_MAX || !argument_is_readable(address, length)) {
        errno = *size > INT_MAX ? EINVAL : EFAULT;
        return false;
    }
    if (length > 0)
        memcpy(address, &endpoint->storage, length);
    *size = endpoint->size;
    return true;
}

struct record *view_adopt(int fd)
{
    if (policy_mode() == MODE_IDLE || !mark_get(fd, MARK_CONVERTED))
        return NULL;
    const bool udp = option_get(fd, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM;
    return record_create(fd, (udp ? IS_UDP : IS_TCP) | CONVERTED);
}

/* A translator turns both "no route" and "prohibited" into "host unreachable" (RFC 7915). */
int view_error(int error)
{
    return error == ENETUNREACH || error == EACCES ? EHOSTUNREACH : error;
}

void view_failure(int fd, struct record *record)
{
    if (view_error(errno) != errno && mark_confirm(fd, record) &&
        (record_has(record, CONVERTED) || view_is_through(fd, record)))
        errno = view_error(errno);
}
