/*
 * The entry points that make a socket, duplicate it, hand it to a child or register it with epoll.
 */
#include "shim/socket/entry/entry.h"

#include "common/process.h"
#include "shim/socket/replace/registrations.h"
#include "shim/socket/state/policy.h"
#include "shim/socket/state/sharing.h"

#include <fcntl.h>

#define TYPE_MASK 0xf

static uint32_t first_flags(int domain, int type, int protocol)
{
    const uint32_t family = domain == AF_INET ? REPLACEABLE : IS_IPV6;
    if (domain != AF_INET && domain != AF_INET6)
        return 0;
    if ((type & TYPE_MASK) == SOCK_STREAM && (protocol == 0 || protocol == IPPROTO_TCP))
        return family | IS_TCP;
    if ((type & TYPE_MASK) == SOCK_DGRAM && (protocol == 0 || protocol == IPPROTO_UDP))
        return family | IS_UDP;
    return 0;
}

EXPORT int socket(int domain, int type, int protocol)
{
    const int fd = NEXT(socket)(domain, type, protocol);
    const uint32_t flags = first_flags(domain, type, protocol);
    struct record *record = flags ? record_create(fd, flags) : NULL;
    if (!record)
        record_forget(fd);
    else if (flags == (IS_UDP | REPLACEABLE) && !(type & SOCK_CLOEXEC) &&
             policy_mode() != MODE_IDLE)
        record->reaped_children = sharing_reaped_children();
    return fd;
}

EXPORT pid_t fork(void)
{
    const pid_t child = sharing_fork(NEXT(fork));
    if (child == 0 && !__libc_single_threaded)
        guard_forget_threads();
    return child;
}

/* These make sockets that are never carried, perhaps under the number of one that was. */

EXPORT int socketpair(int domain, int type, int protocol, int pair[2])
{
    const int result = NEXT(socketpair)(domain, type, protocol, pair);
    for (size_t i = 0; result == 0 && i < 2; i++)
        record_forget(pair[i]);
    return result;
}

EXPORT int accept(int fd, __SOCKADDR_ARG address, socklen_t *size)
{
    const int accepted = NEXT(accept)(fd, address, size);
    record_forget(accepted);
    return accepted;
}

EXPORT int accept4(int fd, __SOCKADDR_ARG address, socklen_t *size, int flags)
{
    const int accepted = NEXT(accept4)(fd, address, size, flags);
    record_forget(accepted);
    return accepted;
}

/*
 * A record that is written over may be that of a vfork() parent. So it stays, unless the kernel
 * cannot be asked whether it still holds.
 */
static int finish_duplicating(struct call_guard guard, int fd, int new_fd)
{
    struct record *record = record_of(fd);
    if (record && new_fd >= 0 && new_fd != fd)
        record_duplicate(fd, record, new_fd);
    else if (!record && record_of(new_fd) && process_is_filtered())
        record_forget(new_fd);
    guard_leave(guard);
    return new_fd;
}

EXPORT int dup(int fd)
{
    const struct call_guard guard = guard_enter(record_of(fd), CHANGING);
    return finish_duplicating(guard, fd, NEXT(dup)(fd));
}

EXPORT int dup2(int fd, int new_fd)
{
    const struct call_guard guard = guard_enter(record_of(fd), CHANGING);
    return finish_duplicating(guard, fd, NEXT(dup2)(fd, new_fd));
}

EXPORT int dup3(int fd, int new_fd, int flags)
{
    const struct call_guard guard = guard_enter(record_of(fd), CHANGING);
    return finish_duplicating(guard, fd, NEXT(dup3)(fd, new_fd, flags));
}

/* libc declares these with "...". */
typedef int fcntl_function(int fd, int command, void *argument);
EXPORT fcntl_function wrap_fcntl __asm__("fcntl");
EXPORT fcntl_function wrap_fcntl64 __asm__("fcntl64");

static int control(int (*real)(int, int, ...), int fd, int command, void *argument)
{
    const bool duplicates = command == F_DUPFD || command == F_DUPFD_CLOEXEC;
    if (!duplicates &&
        !((command == F_SETFL || command == F_SETFD) && guard_is_needed(record_of(fd), CHANGING)))
        return real(fd, command, argument);
    const struct call_guard guard = guard_enter(record_of(fd), CHANGING);
    const int result = real(fd, command, argument);
    finish_duplicating(guard, fd, duplicates ? result : -1);
    return result;
}

int wrap_fcntl(int fd, int command, void *argument)
{
    return control(NEXT_AS(int(int, int, ...), "fcntl"), fd, command, argument);
}

int wrap_fcntl64(int fd, int command, void *argument)
{
    /* A program that looks for it on a glibc before 2.28 finds only ours. */
    const __auto_type real = NEXT_AS(int(int, int, ...), "fcntl64");
    return real ? control(real, fd, command, argument) : wrap_fcntl(fd, command, argument);
}

EXPORT int epoll_create(int size)
{
    const int epoll = UNINTERRUPTED(NEXT(epoll_create)(size));
    registrations_note_instance(epoll);
    return epoll;
}

EXPORT int epoll_create1(int flags)
{
    const int epoll = UNINTERRUPTED(NEXT(epoll_create1)(flags));
    registrations_note_instance(epoll);
    return epoll;
}

EXPORT int epoll_ctl(int epoll, int operation, int fd, struct epoll_event *event)
{
    struct record *record = record_of(fd);
    const struct call_guard guard = guard_enter(record, CHANGING);
    const int result = NEXT(epoll_ctl)(epoll, operation, fd, event);
    if (result == 0 && record_has(record, REPLACEABLE | IS_IPV6))
        registrations_note(record, epoll, operation, event);
    if (result == 0 && record && !sharing_has_forked(record))
        record_set(record, IN_EPOLL_BEFORE_FORK);
    guard_leave(guard);
    return result;
}

#if HAS_TIME64_NAMES
EXPORT fcntl_function __fcntl_time64 __attribute__((alias("fcntl64")));
#endif
