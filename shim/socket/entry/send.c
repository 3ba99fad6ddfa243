/* The entry points that name a destination or send. */
#include "shim/socket/entry/entry.h"

#include "shim/socket/translate/arguments.h"
#include "shim/socket/translate/carry.h"
#include "shim/socket/translate/connect.h"
#include "shim/socket/translate/control.h"
#include "shim/socket/translate/send.h"
#include "shim/socket/translate/view.h"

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
    const ssize_t result = NEXT(send)(fd, data, size, flags);
    if (result < 0)
        view_failure(fd, record_of(fd));
    return result;
}

static ssize_t by_sendto(int fd, const struct msghdr *message, int flags)
{
    return NEXT(sendto)(fd, message->msg_iov->iov_base, message->msg_iov->iov_len, flags,
                        (const struct sockaddr *)message->msg_name, message->msg_namelen);
}

EXPORT ssize_t sendto(int fd, const void *data, size_t size, int flags,
                      __CONST_SOCKADDR_ARG address, socklen_t address_size)
{
    struct record *record = record_of(fd);
    if (!record)
        return NEXT(sendto)(fd, data, size, flags, address, address_size);
    const struct msghdr message = {.msg_name = (void *)ADDRESS(address),
                                   .msg_namelen = address_size,
                                   .msg_iov = &(struct iovec){(void *)data, size},
                                   .msg_iovlen = 1};
    return send_message(by_sendto, fd, record, &message, flags);
}

static void forbid_replacing(int fd)
{
    struct record *record = record_of(fd);
    /* A pipe may have come to have the number of a duplicate. */
    if (!record_has(record, DUPLICATED) || option_get(fd, SOL_SOCKET, SO_TYPE) >= 0)
        record_change_all(record, IRREPLACEABLE, 0);
}

EXPORT ssize_t sendmsg(int fd, const struct msghdr *message, int flags)
{
    struct record *record = record_of(fd);
    const ssize_t result = record ? send_message(NEXT(sendmsg), fd, record, message, flags)
                                  : NEXT(sendmsg)(fd, message, flags);
    if (result >= 0 && message->msg_controllen > 0)
        control_each_descriptor(message, forbid_replacing);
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
            record_set(record, HAS_SENT);
        /* Linux stops at the first message that fails, and hides why unless it was the first. */
        if (result < 0 ? !may_be_refusal(record, errno) && !guard_await_replacement(record)
                       : (unsigned)result == count || policy_mode() == MODE_IDLE)
            return result;
        done = (unsigned)MAX(result, 0);
    }
    if (!argument_is_readable(messages, count * sizeof *messages))
        return done > 0 ? (int)done : NEXT(sendmmsg)(fd, messages, count, flags);
    for (; done < count; done++) {
        const ssize_t sent = send_message(by_sendmmsg, fd, record, &messages[done].msg_hdr, flags);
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
