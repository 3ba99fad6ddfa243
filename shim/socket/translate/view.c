#include "shim/socket/translate/view.h"

#include "common/process.h"
#include "common/socket/prefixes.h"
#include "shim/socket/state/peers.h"
#include "shim/socket/state/policy.h"
#include "shim/socket/translate/arguments.h"

#include <limits.h>
#include <string.h>

/* For a host that has no IPv4 address, such as a router on the way (RFC 7600 section 4.8). */
#define DUMMY_ADDRESS 0xc0000008U

struct in_addr view_ipv4(const struct in6_addr *address)
{
    struct in_addr v4;
    /* Another process may have carried the socket, by a prefix that this one has not used. */
    const bool known = prefixes_extract(address, &v4) ||
                       (!IN6_IS_ADDR_V4MAPPED(address) && policy_has_prefix_of(address) &&
                        prefixes_extract(address, &v4));
    /* A peer must not be able to pass for loopback by its choice of source address. */
    if (!address_unmap(address, &v4) && (!known || address_is_special(v4)))
        v4.s_addr = htonl(DUMMY_ADDRESS);
    return v4;
}

static bool is_ipv6(const struct endpoint *endpoint)
{
    return endpoint->size == sizeof endpoint->address.v6 &&
           endpoint->address.any.sa_family == AF_INET6;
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
    const struct sockaddr_in6 *peer = &endpoint->address.v6;
    const bool converted = record_has(record, CONVERTED);
    const bool through = is_ipv6(endpoint) && is_through(record, &peer->sin6_addr);
    if (through || (converted && is_ipv6(endpoint)))
        *endpoint = endpoint_of(converted, view_ipv4(&peer->sin6_addr), peer->sin6_port);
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
    struct sockaddr_in6 *local = &endpoint->address.v6;
    if (!is_ipv6(endpoint))
        return;
    if (record->shown_port != 0)
        local->sin6_port = record->shown_port;
    struct in_addr v4 = endpoint_local_ipv4(&local->sin6_addr);
    if (v4.s_addr == INADDR_ANY && record_has(record, ON_STAND_IN))
        v4.s_addr = htonl(LOCAL_STAND_IN);
    if (record_has(record, CONVERTED | ON_STAND_IN) ||
        (v4.s_addr != INADDR_ANY && view_is_through(fd, record)))
        *endpoint = endpoint_of(record_has(record, CONVERTED), v4, local->sin6_port);
}

bool view_deliver(const struct endpoint *endpoint, void *address, socklen_t *size)
{
    const size_t length = *size < endpoint->size ? *size : endpoint->size;
    if (*size > INT_MAX || !argument_is_readable(address, length)) {
        errno = *size > INT_MAX ? EINVAL : EFAULT;
        return false;
    }
    if (length > 0)
        memcpy(address, &endpoint->room, length);
    *size = endpoint->size;
    return true;
}

struct record *view_adopt(int fd)
{
    if (policy_mode() == MODE_IDLE || !tag_get(fd, TAG_CONVERTED))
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
    if (view_error(errno) != errno && record_is_carried(fd, record) &&
        (record_has(record, CONVERTED) || view_is_through(fd, record)))
        errno = view_error(errno);
}
