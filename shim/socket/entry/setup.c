/* The entry points that ask about a socket or set it up. */
#include "shim/socket/entry/entry.h"

#include "common/process.h"
#include "common/sys.h"
#include "shim/socket/state/options.h"
#include "shim/socket/translate/arguments.h"
#include "shim/socket/translate/connect.h"
#include "shim/socket/translate/view.h"

#include <linux/sockios.h>
#include <string.h>
#include <sys/ioctl.h>

typedef __typeof__(getsockname) name_function;

EXPORT int bind(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    struct record *record = record_of(fd);
    return record ? bind_recorded(fd, record, ADDRESS(address), size)
                  : NEXT(bind)(fd, address, size);
}

static int get_name(name_function *real, bool local, int fd, struct sockaddr *address,
                    socklen_t *size)
{
    if (!records_are_kept() || !argument_is_readable(size, sizeof *size))
        return UNINTERRUPTED(real(fd, address, size));
    struct record *record = record_of(fd);
    const socklen_t room = *size;
    const struct call_guard guard = guard_enter(record, CHANGING);
    bool translated = record_is_carried(fd, record);
    const int result = translated ? 0 : UNINTERRUPTED(real(fd, address, size));
    if (local && !translated && result == 0 && record_has(record, REPLACEABLE) &&
        room >= sizeof(struct sockaddr_in) && ((const struct sockaddr_in *)address)->sin_port != 0)
        record_set(record, PORT_KNOWN);
    guard_leave(guard);
    /* We may have inherited it. */
    if (!translated && result == 0 && *size == sizeof(struct sockaddr_in6) &&
        !record_has(record, IS_IPV6)) {
        record = view_adopt(fd);
        translated = record != NULL;
    }
    if (!translated)
        return result;

    struct endpoint endpoint = {.size = sizeof endpoint.room};
    if (UNINTERRUPTED(real(fd, &endpoint.address.any, &endpoint.size)) != 0)
        return -1;
    if (local)
        view_local(fd, record, &endpoint);
    else
        view_peer(record, &endpoint);
    *size = room;
    return view_deliver(&endpoint, address, size) ? 0 : -1;
}

EXPORT int getsockname(int fd, __SOCKADDR_ARG address, socklen_t *size)
{
    return get_name(NEXT(getsockname), true, fd, ADDRESS(address), size);
}

EXPORT int getpeername(int fd, __SOCKADDR_ARG address, socklen_t *size)
{
    return get_name(NEXT(getpeername), false, fd, ADDRESS(address), size);
}

static bool passes_for_ipv4(int fd, struct record *record)
{
    return record_has(record, CONVERTED) && record_is_carried(fd, record);
}

static int view_option(int fd, struct record *record, int level, int name, int value)
{
    if (level == IPPROTO_IP)
        return record_is_carried(fd, record) && view_is_through(fd, record) ? value - HEADER_GROWTH
                                                                            : value;
    if (name == SO_ERROR)
        return view_error(value) != value && record_is_carried(fd, record) &&
                       view_is_through(fd, record)
                   ? view_error(value)
                   : value;
    return value == AF_INET6 && !record_has(record, IS_IPV6) &&
                   (passes_for_ipv4(fd, record) || view_adopt(fd))
               ? AF_INET
               : value;
}

EXPORT int getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
    struct record *record = record_of(fd);
    if (level == IPPROTO_IPV6 && passes_for_ipv4(fd, record))
        return fail(EOPNOTSUPP);
    const bool differs =
        (level == SOL_SOCKET && name == SO_DOMAIN) ||
        (record_has(record, CARRIED) &&
         (level == SOL_SOCKET ? name == SO_ERROR : level == IPPROTO_IP && name == IP_MTU));
    if (!differs)
        return NEXT(getsockopt)(fd, level, name, value, size);
    const int result = UNINTERRUPTED(NEXT(getsockopt)(fd, level, name, value, size));
    if (result == 0 && *size == sizeof(int)) {
        int number;
        memcpy(&number, value, sizeof number);
        number = view_option(fd, record, level, name, number);
        memcpy(value, &number, sizeof number);
    }
    return result;
}

EXPORT int setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    struct record *record = record_of(fd);
    const struct call_guard guard = guard_enter(record, CHANGING);
    const int result = level == IPPROTO_IPV6 && passes_for_ipv4(fd, record)
                           ? fail(ENOPROTOOPT)
                           : UNINTERRUPTED(NEXT(setsockopt)(fd, level, name, value, size));
    if (result == 0 && record)
        options_note(fd, record, level, name);
    guard_leave(guard);
    return result;
}

/* Those about interfaces, routes and neighbours, which each family answers in its own way. */
static bool is_about_the_network(unsigned long request)
{
    return request >= SIOCADDRT && request <= SIOCSRARP && request != SIOCOUTQNSD &&
           request != SIOCGSKNS;
}

/* libc declares it with "...". */
EXPORT int wrap_ioctl(int fd, unsigned long request, void *argument) __asm__("ioctl");

int wrap_ioctl(int fd, unsigned long request, void *argument)
{
    const __auto_type real = NEXT_AS(int(int, unsigned long, ...), "ioctl");
    struct record *record = record_of(fd);
    const bool sets_flag =
        request == FIONBIO || request == FIOASYNC || request == FIOCLEX || request == FIONCLEX;
    if (!(sets_flag ? guard_is_needed(record, CHANGING) : record_has(record, CONVERTED)))
        return real(fd, request, argument);
    const struct call_guard guard = guard_enter(record, CHANGING);
    const bool elsewhere =
        is_about_the_network(request) && !process_is_filtered() && passes_for_ipv4(fd, record);
    const int other = elsewhere ? sys_socket(AF_INET, SOCK_DGRAM, 0) : fd;
    const int result = elsewhere && other < 0 ? -1 : real(other, request, argument);
    if (elsewhere && other >= 0)
        sys_close(other);
    guard_leave(guard);
    return result;
}

#if HAS_TIME64_NAMES
ALIAS(getsockopt, __getsockopt64) NOTHROW_LEAF;
ALIAS(setsockopt, __setsockopt64) NOTHROW_LEAF;
EXPORT __typeof__(wrap_ioctl) __ioctl_time64 __attribute__((alias("ioctl")));
#endif
