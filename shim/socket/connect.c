#include "shim/socket/connect.h"

#include "common/socket/kernel.h"
#include "common/socket/prefixes.h"
#include "common/sys.h"
#include "shim/base/next.h"
#include "shim/socket/arguments.h"
#include "shim/socket/carry.h"
#include "shim/socket/gate.h"
#include "shim/socket/peers.h"
#include "shim/socket/relatives.h"
#include "shim/socket/view.h"

#include <string.h>

typedef int address_function(int fd, const void *address, socklen_t size);

static int real_connect(int fd, const void *address, socklen_t size)
{
    return NEXT_AS(address_function, "connect")(fd, address, size);
}

static int real_bind(int fd, const void *address, socklen_t size)
{
    return NEXT_AS(address_function, "bind")(fd, address, size);
}

static int fail(int error)
{
    errno = error;
    return -1;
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
    if (call->begun && (SYS(fcntl, call->fd, F_GETFL) & O_NONBLOCK))
        return fail(EINPROGRESS);
    /* A second connect() waits for the first, with the socket's own timeout and open to signals. */
    if (real_connect(call->fd, &call->peer, sizeof call->peer) == 0 ||
        (call->begun && errno == EISCONN))
        return 0;
    return fail(call->begun && errno == EALREADY ? EINPROGRESS : view_error(errno));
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

/* tried says that the kernel has had the call as it is, and has failed with errno. */
static int make_call(struct call *call, const struct sockaddr *address, socklen_t size, bool tried)
{
    if (mark_confirm(call->fd, call->record))
        return read_call(address, size, call) ? connect_translated(call)
                                              : connect_otherwise(call, address, size);
    const bool ipv4 =
        (!tried || may_be_refusal(call->record, errno)) && read_call(address, size, call);
    if (ipv4 && !tried && carry_first(call))
        return connect_through(call);
    if (!tried && real_connect(call->fd, address, size) == 0)
        return 0;
    return ipv4 && carry_instead(call) ? connect_through(call) : -1;
}

static void note_connection(struct record *record, const struct sockaddr *address,
                            in_addr_t through)
{
    if (!record_has(record, IS_UDP) || address->sa_family == AF_UNSPEC)
        return;
    if (record_has(record, IS_IPV6 | CONVERTED))
        record->last_connected = through;
    relatives_note_use(record, HAS_SENT);
}

static __attribute__((noinline)) int connect_carefully(int fd, struct record *record,
                                                       const struct sockaddr *address,
                                                       socklen_t size, bool tried)
{
    struct call call = {.fd = fd, .record = record, .connects = true};
    const int result = make_call(&call, address, size, tried);
    if (result == 0)
        note_connection(record, address, call.peer.sin6_family ? call.v4.s_addr : INADDR_NONE);
    return result;
}

int connect_recorded(int fd, struct record *record, const struct sockaddr *address, socklen_t size)
{
    if (record_has(record, CARRIED) || carry_goes_first(record, 0))
        return connect_carefully(fd, record, address, size, false);
    /* A TCP connection may take minutes, and nobody replaces a socket that is making one. */
    const struct pass pass = gate_enter(record_has(record, IS_UDP) ? record : NULL, CHANGING);
    const int result = real_connect(fd, address, size);
    gate_leave(pass);
    if (result != 0)
        return connect_carefully(fd, record, address, size, true);
    note_connection(record, address, INADDR_NONE);
    return 0;
}

/* Programs bind a socket whose connect() has failed. */
static int bind_converted(int fd, const struct sockaddr *address, socklen_t size)
{
    union address given;
    if (!argument_address(address, size, &given))
        return real_bind(fd, address, size);
    if (given.any.sa_family != AF_INET)
        return fail(EAFNOSUPPORT);
    const in_addr_t v4 = ntohl(given.v4.sin_addr.s_addr);
    const bool any = v4 == INADDR_ANY || v4 == LOCAL_STAND_IN;
    const struct sockaddr_in6 local = {AF_INET6, given.v4.sin_port, 0,
                                       any ? in6addr_any : address_map(given.v4.sin_addr), 0};
    return real_bind(fd, &local, sizeof local);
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
    relatives_note_use(record, flags);
}

int bind_recorded(int fd, struct record *record, const struct sockaddr *address, socklen_t size)
{
    const struct pass pass = gate_enter(record, CHANGING);
    const bool converted = record_has(record, CONVERTED) && mark_confirm(fd, record);
    const int result = converted ? bind_converted(fd, address, size) : real_bind(fd, address, size);
    if (result == 0)
        note_binding(record, address, size);
    gate_leave(pass);
    return result;
}
