#include "shim/socket/translate/connect.h"

#include "common/socket/prefixes.h"
#include "common/sys.h"
#include "shim/base/next.h"
#include "shim/socket/state/guard.h"
#include "shim/socket/state/peers.h"
#include "shim/socket/translate/arguments.h"
#include "shim/socket/translate/carry.h"
#include "shim/socket/translate/view.h"

#include <string.h>

typedef int address_function(int fd, const void *address, socklen_t size);

/*
 * The supervisor of `pref64 run` traps a connect() by the length of its address. A signal can end a
 * trapped call before it has begun, which the program would take for a connection under way.
 */
static int real_connect(int fd, const void *address, socklen_t size)
{
    union address twice[2] = {0};
    const bool untrapped = policy_bypasses_supervisor() && argument_address(address, size, twice);
    int result;
    do
        result = NEXT_AS(address_function, "connect")(fd, untrapped ? twice : address,
                                                      untrapped ? sizeof twice : size);
    while (result != 0 && errno == EINTR &&
           (record_has(record_of(fd), IS_UDP) || kernel_is_unconnected_tcp(fd)));
    return result;
}

/* Reads an IPv4 destination, in a form that the kernel takes on such a socket. */
static bool read_call(const struct sockaddr *address, socklen_t size, struct call *call)
{
    union address copy;
    if (!argument_address(address, size, &copy) || !address_ipv4(&copy, &call->v4))
        return false;
    call->port = copy.v4.sin_port;
    return copy.any.sa_family == AF_INET ? !record_has_all(call->record, IS_IPV6 | IS_TCP)
                                         : record_has(call->record, IS_IPV6);
}

static int connect_through(const struct call *call)
{
    const bool begun = call->replaced == REPLACE_CONNECTING;
    if (call->replaced == REPLACE_CONNECTED)
        return 0;
    if (begun && (SYS(fcntl, call->fd, F_GETFL) & O_NONBLOCK))
        return fail(EINPROGRESS);
    /* A second connect() waits for the first, with the socket's own timeout and open to signals. */
    if (real_connect(call->fd, &call->peer, sizeof call->peer) == 0 || (begun && errno == EISCONN))
        return 0;
    return fail(begun && errno == EALREADY ? EINPROGRESS : view_error(errno));
}

static int connect_mapped(const struct call *call)
{
    const struct sockaddr_in6 mapped = {AF_INET6, call->port, 0, address_map(call->v4), 0};
    return real_connect(call->fd, &mapped, sizeof mapped);
}

/* For an address that is not IPv4. A program that names a synthetic one must get that one back. */
static int connect_otherwise(const struct call *call, const struct sockaddr *address,
                             socklen_t size)
{
    struct record *record = call->record;
    union address copy;
    struct in_addr v4;
    if (argument_address(address, size, &copy) && copy.any.sa_family == AF_INET6) {
        if (record_has(record, CONVERTED))
            return fail(EAFNOSUPPORT);
        if (record_has(record, IS_TCP) && !view_is_through(call->fd, record))
            record_change_all(record, 0, MAPPED);
        else if (prefixes_extract(&copy.v6.sin6_addr, &v4))
            peers_remove(record, v4);
    }
    return real_connect(call->fd, address, size);
}

static int connect_translated(struct call *call)
{
    const bool through = view_is_through(call->fd, call->record);
    const bool tcp = record_has(call->record, IS_TCP);
    /* The kernel ignores the address, and reports on the connection that there is. */
    if (through && tcp)
        return connect_mapped(call) == 0 ? 0 : fail(view_error(errno));
    if (carry_first(call))
        return connect_through(call);
    int result = connect_mapped(call);
    /* The socket keeps its IPv6 source until it is disconnected. */
    union address local;
    if (through && (result == 0 || errno == EINVAL) && kernel_local(call->fd, &local)) {
        kernel_disconnect(call->fd, local.v6.sin6_port);
        result = connect_mapped(call);
    }
    return result != 0 && carry_instead(call) ? connect_through(call) : result;
}

static int make_call(struct call *call, const struct sockaddr *address, socklen_t size)
{
    struct record *record = call->record;
    if (record_is_carried(call->fd, record))
        return read_call(address, size, call) ? connect_translated(call)
                                              : connect_otherwise(call, address, size);
    if (carry_goes_first(record, 0) && read_call(address, size, call) && carry_first(call))
        return connect_through(call);
    /* A TCP connection may take minutes, and nobody replaces a socket that is making one. */
    const struct call_guard guard =
        guard_enter(record_has(record, IS_UDP) ? record : NULL, CHANGING);
    const int result = real_connect(call->fd, address, size);
    guard_leave(guard);
    return result != 0 && may_be_refusal(record, errno) && read_call(address, size, call) &&
                   carry_instead(call)
               ? connect_through(call)
               : result;
}

int connect_recorded(int fd, struct record *record, const struct sockaddr *address, socklen_t size)
{
    struct call call = {.fd = fd, .record = record, .connects = true};
    const int result = make_call(&call, address, size);
    if (result == 0 && record_has(record, IS_UDP) && address->sa_family != AF_UNSPEC) {
        if (record_has(record, IS_IPV6 | CONVERTED))
            record->last_connected = call.peer.sin6_family ? call.v4.s_addr : INADDR_NONE;
        record_set(record, HAS_SENT);
    }
    return result;
}

/* Programs bind a socket whose connect() has failed. */
static int bind_converted(int fd, const struct sockaddr *address, socklen_t size)
{
    union address given;
    if (!argument_address(address, size, &given))
        return NEXT_AS(address_function, "bind")(fd, address, size);
    if (given.any.sa_family != AF_INET)
        return fail(EAFNOSUPPORT);
    const in_addr_t v4 = ntohl(given.v4.sin_addr.s_addr);
    const bool any = v4 == INADDR_ANY || v4 == LOCAL_STAND_IN;
    const struct sockaddr_in6 local = {AF_INET6, given.v4.sin_port, 0,
                                       any ? in6addr_any : address_map(given.v4.sin_addr), 0};
    return NEXT_AS(address_function, "bind")(fd, &local, sizeof local);
}

static void note_binding(struct record *record, const struct sockaddr *address, socklen_t size)
{
    union address local = {.v6 = {0}};
    struct in_addr v4;
    uint32_t flags = PORT_KNOWN;
    memcpy(&local, address, size < sizeof local ? size : sizeof local);
    const bool ipv4 = address_ipv4(&local, &v4);
    if (ipv4 && v4.s_addr == htonl(LOCAL_STAND_IN))
        flags |= ON_STAND_IN;
    /* A mapped address ties an AF_INET6 socket to IPv4. */
    if (ipv4 && record_has(record, IS_IPV6) && ((flags & ON_STAND_IN) || v4.s_addr == INADDR_ANY))
        flags |= REPLACEABLE;
    record_set(record, flags);
}

int bind_recorded(int fd, struct record *record, const struct sockaddr *address, socklen_t size)
{
    const struct call_guard guard = guard_enter(record, CHANGING);
    const bool converted = record_has(record, CONVERTED) && record_is_carried(fd, record);
    const int result = converted ? bind_converted(fd, address, size)
                                 : NEXT_AS(address_function, "bind")(fd, address, size);
    if (result == 0)
        note_binding(record, address, size);
    guard_leave(guard);
    return result;
}
