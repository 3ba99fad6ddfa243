/* The recv family. Until a datagram socket is carried, each call is passed on as it is. */
#include "shim/socket/calls.h"

#include "common/clock.h"
#include "shim/socket/receive.h"

#include <limits.h>

typedef ssize_t recv_chk_function(int, void *, size_t, size_t, int);
typedef ssize_t recvfrom_chk_function(int, void *, size_t, size_t, int, struct sockaddr *,
                                      socklen_t *);
typedef int recvmmsg_function(int, struct mmsghdr *, unsigned, int, void *);

EXPORT recv_chk_function __recv_chk;
EXPORT recvfrom_chk_function __recvfrom_chk;

EXPORT ssize_t recv(int fd, void *data, size_t size, int flags)
{
    const uint32_t epoch = current_epoch();
    const ssize_t result = NEXT(recv)(fd, data, size, flags);
    return result == 0 && receive_was_woken(fd, result, epoch) ? NEXT(recv)(fd, data, size, flags)
                                                               : result;
}

EXPORT ssize_t recvfrom(int fd, void *data, size_t size, int flags, __SOCKADDR_ARG address,
                        socklen_t *address_size)
{
    const socklen_t room = ADDRESS(address) && address_size ? *address_size : 0;
    const bool valid = !ADDRESS(address) || (address_size && room <= INT_MAX);
    if (current_epoch() == 0 || !valid) {
        const ssize_t result = NEXT(recvfrom)(fd, data, size, flags, address, address_size);
        if (result != 0 || !valid || !receive_was_woken(fd, result, 0))
            return result;
        if (ADDRESS(address))
            *address_size = room;
    }
    return receive_from(fd, data, size, flags, ADDRESS(address), address_size);
}

/* In these two, glibc's own is left to report an overflow. */

ssize_t __recv_chk(int fd, void *data, size_t size, size_t room, int flags)
{
    return size <= room ? recv(fd, data, size, flags)
                        : NEXT(__recv_chk)(fd, data, size, room, flags);
}

ssize_t __recvfrom_chk(int fd, void *data, size_t size, size_t room, int flags,
                       struct sockaddr *address, socklen_t *address_size)
{
    return size <= room ? recvfrom(fd, data, size, flags, address, address_size)
                        : NEXT(__recvfrom_chk)(fd, data, size, room, flags, address, address_size);
}

static ssize_t one_message(recvmsg_function *real, int fd, struct msghdr *message, int flags)
{
    if (!message || message->msg_namelen > INT_MAX)
        return real(fd, message, flags);
    if (current_epoch() == 0) {
        const struct msghdr before = *message;
        const ssize_t result = real(fd, message, flags);
        if (result != 0 || !receive_was_woken(fd, result, 0))
            return result;
        *message = before;
    }
    return receive_message(real, fd, message, flags);
}

static uint64_t deadline_after(int64_t seconds, long nanoseconds)
{
    return clock_now() + SECONDS(seconds) + (uint64_t)nanoseconds / 1000000;
}

static bool is_carried(int fd)
{
    return current_epoch() != 0 && mark_get(fd) != GUISE_NONE;
}

EXPORT ssize_t recvmsg(int fd, struct msghdr *message, int flags)
{
    return one_message(NEXT(recvmsg), fd, message, flags);
}

EXPORT int recvmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags,
                    struct timespec *timeout)
{
    if (!messages || !is_carried(fd))
        return NEXT(recvmmsg)(fd, messages, count, flags, timeout);
    return receive_many(NEXT(recvmsg), fd, messages, count, flags,
                        timeout ? deadline_after(timeout->tv_sec, timeout->tv_nsec) : NEVER);
}

#if HAS_TIME64_NAMES
EXPORT recvmsg_function __recvmsg64;
EXPORT recvmmsg_function __recvmmsg64;

ssize_t __recvmsg64(int fd, struct msghdr *message, int flags)
{
    return one_message(NEXT(__recvmsg64), fd, message, flags);
}

int __recvmmsg64(int fd, struct mmsghdr *messages, unsigned count, int flags, void *timeout)
{
    const int64_t *time = timeout; /* Seconds, then nanoseconds with padding above them. */
    if (!messages || !is_carried(fd))
        return NEXT(__recvmmsg64)(fd, messages, count, flags, timeout);
    return receive_many(NEXT(__recvmsg64), fd, messages, count, flags,
                        time ? deadline_after(time[0], (long)time[1]) : NEVER);
}
#endif
