/* The entry points that name a destination or send. */
#include "shim/socket/calls.h"

#include "shim/socket/arguments.h"
#include "shim/socket/carry.h"
#include "shim/socket/connect.h"
#include "shim/socket/passing.h"
#include "shim/socket/relatives.h"
#include "shim/socket/send.h"
#include "shim/socket/view.h"

#include <limits.h>
#include <sys/param.h>

EXPORT int connect(int fd, __CONST_SOCKADDR_ARG address, socklen_t size)
{
    struct record *record = record_of(fd);
    return record ? connect_recorded(fd, record, ADDRESS(address), size)
                  : NEXT(connect)(fd, address, size);
}

EXPORT ssize_t send(int fd, const void *data, size_t size, int flags)
{
    struct record *record = record_of(fd);
    if (!record_has(record, CARRIED))
        return NEXT(send)(fd, data, size, flags);
    const ssize_t result = NEXT(send)(fd, data, size, flags);
    if (result < 0)
        view_failure(fd, record);
    return result;
}

static ssize_t by_sendto(int fd, const struct msghdr *message, int flags)
{
    return NEXT(sendto)(fd, message->msg_iov->iov_base, message->msg_iov->iov_len, flags,
                        (const struct sockaddr *)message->msg_name, message->msg_namelen);
}

UNUSUAL ssize_t send_to(int fd, struct record *record, const void *data, size_t size, int flags,
                        const struct sockaddr *address, socklen_t address_size, bool tried)
{
    const struct msghdr message = {.msg_name = (void *)address,
                                   .msg_namelen = address_size,
                                   .msg_iov = &(struct iovec){(void *)data, size},
                                   .msg_iovlen = 1};
    return send_message(by_sendto, fd, record, &message, flags, tried);
}

EXPORT ssize_t sendto(int fd, const void *data, size_t size, int flags,
                      __CONST_SOCKADDR_ARG address, socklen_t address_size)
{
    struct record *record = record_of(fd);
    if (send_needs_looking_at(record, flags))
        return send_to(fd, record, data, size, flags, ADDRESS(address), address_size, false);
    const ssize_t result = NEXT(sendto)(fd, data, size, flags, address, address_size);
    if (result < 0 && record)
        return send_to(fd, record, data, size, flags, ADDRESS(address), address_size, true);
    relatives_note_use(record, HAS_SENT);
    return result;
}

EXPORT ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
    struct record *record = record_of(fd);
    const bool first = send_needs_looking_at(record, flags);
    ssize_t result = first ? -1 : NEXT(sendmsg)(fd, message, flags);
    if (result < 0 && record)
        result = send_message(NEXT(sendmsg), fd, record, message, flags, !first);
    else
        relatives_note_use(record, HAS_SENT);
    if (result >= 0 && message->msg_controllen > 0)
        passing_note_sent(message);
    return result;
}

static ssize_t by_sendmmsg(int fd, const struct msghdr *message, int flags)
{
    struct mmsghdr one = {*message, 0};
    return NEXT(sendmmsg)(fd, &one, 1, flags) == 1 ? (ssize_t)one.msg_len : -1;
}

EXPORT int sendmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags)
{
    struct record *record = record_of(fd);
    if (!record_has(record, IS_UDP))
        return NEXT(sendmmsg)(fd, messages, count, flags);
    count = MIN(count, IOV_MAX);
    unsigned done = 0;
    if (!record_has(record, CARRIED) && !carry_goes_first(record, 0)) {
        const int result = NEXT(sendmmsg)(fd, messages, count, flags);
        if (result > 0)
            relatives_note_use(record, HAS_SENT);
        /* Linux stops at the first message that fails, and hides why unless it was the first. */
        if (result < 0 ? !may_be_refusal(record, errno) && !gate_await(record)
                       : (unsigned)result == count || policy_mode() == MODE_IDLE)
            return result;
        done = (unsigned)MAX(result, 0);
    }
    if (!argument_is_readable(messages, count * sizeof *messages))
        return done > 0 ? (int)done : NEXT(sendmmsg)(fd, messages, count, flags);
    for (; done < count; done++) {
        const ssize_t sent =
            send_message(by_sendmmsg, fd, record, &messages[done].msg_hdr, flags, false);
        if (sent < 0)
            return done > 0 ? (int)done : -1;
        messages[done].msg_len = (unsigned)sent;
    }
    return (int)done;
}

#if HAS_TIME64_NAMES
ALIAS(sendmsg, __sendmsg64);
ALIAS(sendmmsg, __sendmmsg64);
#endif
