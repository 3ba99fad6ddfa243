/* The entry points that ask about a socket or set it up. */
#include "shim/socket/calls.h"

#include "shim/socket/detour.h"
#include "shim/socket/options.h"
#include "shim/socket/view.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

typedef __typeof__(getsockname) name_function;

static int get_name(name_function *real, void (*view)(int, struct endpoint *), int fd,
                    struct sockaddr *address, socklen_t *size)
{
    if (!any_carried() || !address || !size || *size > INT_MAX)
        return real(fd, address, size);
    struct endpoint endpoint;
    endpoint.size = sizeof endpoint.storage;
    if (real(fd, &endpoint.any, &endpoint.size) != 0)
        return -1;
    view(fd, &endpoint);
    view_deliver(&endpoint, address, size);
    return 0;
}

EXPORT int getsockname(int fd, __SOCKADDR_ARG address, socklen_t *size)
{
    return get_name(NEXT(getsockname), view_local, fd, ADDRESS(address), size);
}

EXPORT int getpeername(int fd, __SOCKADDR_ARG address, socklen_t *size)
{
    return get_name(NEXT(getpeername), view_peer, fd, ADDRESS(address), size);
}

static bool passes_for_ipv4(int fd)
{
    return any_carried() && mark_get(fd) == GUISE_IPV4;
}

static int fail(int error)
{
    errno = error;
    return -1;
}

/* Programs bind to the address that getsockname() gave them, and to a socket whose connect()
 * failed. */
EXPORT int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    struct detour given;
    const int result = NEXT(bind)(fd, address, size);
    if (result == 0 || !any_carried() || (errno != EADDRNOTAVAIL && errno != EINVAL) ||
        !detour_destination(ADDRESS(address), size, &given))
        return result;
    const bool stand_in = given.v4.s_addr == htonl(LOCAL_STAND_IN);
    const bool carried = passes_for_ipv4(fd);
    if (!stand_in && !carried)
        return result;
    if (!carried && ADDRESS(address)->sa_family == AF_INET) {
        const struct sockaddr_in any = {.sin_family = AF_INET, .sin_port = given.port};
        return NEXT(bind)(fd, &any, sizeof any);
    }
    const struct sockaddr_in6 local = {.sin6_family = AF_INET6,
                                       .sin6_port = given.port,
                                       .sin6_addr = stand_in || given.v4.s_addr == INADDR_ANY
                                                        ? in6addr_any
                                                        : address_map(given.v4)};
    return NEXT(bind)(fd, &local, sizeof local);
}

EXPORT int getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
    if (level == IPPROTO_IPV6 && passes_for_ipv4(fd))
        return fail(EOPNOTSUPP);
    const int result = NEXT(getsockopt)(fd, level, name, value, size);
    const bool domain = level == SOL_SOCKET && name == SO_DOMAIN;
    const bool mtu = level == IPPROTO_IP && name == IP_MTU;
    if (result == 0 && (domain || mtu) && *size == sizeof(int) && passes_for_ipv4(fd)) {
        int number;
        memcpy(&number, value, sizeof number);
        number = domain ? AF_INET : number - HEADER_GROWTH;
        memcpy(value, &number, sizeof number);
    }
    return result;
}

EXPORT int setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    if (level == IPPROTO_IPV6 && passes_for_ipv4(fd))
        return fail(ENOPROTOOPT);
    const int result = NEXT(setsockopt)(fd, level, name, value, size);
    if (result == 0 && level == IPPROTO_IP && passes_for_ipv4(fd))
        options_mirror(fd, name);
    return result;
}

#if HAS_TIME64_NAMES
ALIAS(getsockopt, __getsockopt64) NOTHROW_LEAF;
ALIAS(setsockopt, __setsockopt64) NOTHROW_LEAF;
#endif
