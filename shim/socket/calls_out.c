/* The entry points that name a destination. The kernel always has the first try. */
#include "shim/socket/calls.h"

#include "shim/socket/connect.h"
#include "shim/socket/detour.h"
#include "shim/socket/send.h"

EXPORT int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    const int result = NEXT(connect)(fd, address, size);
    if (!any_carried() && (result == 0 || !no_route(errno)))
        return result;
    return connect_again(fd, ADDRESS(address), size, result);
}

static inline __attribute__((always_inline)) bool settled(ssize_t result)
{
    return result >= 0 ? current_epoch() == 0 : !no_route(errno);
}

EXPORT ssize_t sendto(int fd, const void *data, size_t size, int flags,
                      __CONST_SOCKADDR_ARG address, socklen_t address_size)
{
    const ssize_t result = NEXT(sendto)(fd, data, size, flags, address, address_size);
    return settled(result)
               ? result
               : send_to_again(fd, data, size, flags, ADDRESS(address), address_size, result);
}

EXPORT ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
    const ssize_t result = NEXT(sendmsg)(fd, message, flags);
    return settled(result) ? result : send_again(fd, message, flags, result);
}

EXPORT int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags)
{
    const int result = NEXT(sendmmsg)(fd, messages, count, flags);
    return settled(result) ? result : send_many_again(fd, messages, count, flags, result);
}

#if HAS_TIME64_NAMES
ALIAS(sendmsg, __sendmsg64);
ALIAS(sendmmsg, __sendmmsg64);
#endif
