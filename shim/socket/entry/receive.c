/* The entry points that receive. */
#include "shim/socket/entry/entry.h"

#include "shim/socket/translate/arguments.h"
#include "shim/socket/translate/control.h"
#include "shim/socket/translate/receive.h"
#include "shim/socket/translate/view.h"

#include <limits.h>
#include <sys/param.h>
#include <sys/uio.h>

typedef ssize_t read_chk_function(int, void *, size_t, size_t);
typedef ssize_t recv_chk_function(int, void *, size_t, size_t, int);
typedef ssize_t recvfrom_chk_function(int, void *, size_t, size_t, int, struct sockaddr *,
                                      socklen_t *);

EXPORT read_chk_function __read_chk;
EXPORT recv_chk_function __recv_chk;
EXPORT recvfrom_chk_function __recvfrom_chk;

/* For a call that gives only data. It is made again if a replacement has woken it. */
#define RECEIVE_DATA(fd, call)                                                                     \
    (receive_passes_by(record_of(fd)) ? (call) : ({                                                \
        struct call_guard guard;                                                                   \
        ssize_t result;                                                                            \
        do {                                                                                       \
            guard = guard_enter(record_of(fd), WAITING);                                           \
            result = (call);                                                                       \
        } while (guard_leave(guard) && result == 0);                                               \
        receive_note(fd, record_of(fd), result);                                                   \
    }))

EXPORT ssize_t read(int fd, void *data, size_t size)
{
    return RECEIVE_DATA(fd, NEXT(read)(fd, data, size));
}

ssize_t __read_chk(int fd, void *data, size_t size, size_t room)
{
    return RECEIVE_DATA(fd, NEXT(__read_chk)(fd, data, size, room));
}

EXPORT ssize_t readv(int fd, const struct iovec *vectors, int count)
{
    return RECEIVE_DATA(fd, NEXT(readv)(fd, vectors, count));
}

EXPORT ssize_t recv(int fd, void *data, size_t size, int flags)
{
    return RECEIVE_DATA(fd, NEXT(recv)(fd, data, size, flags));
}

ssize_t __recv_chk(int fd, void *data, size_t size, size_t room, int flags)
{
    return RECEIVE_DATA(fd, NEXT(__recv_chk)(fd, data, size, room, flags));
}

static int as_batch_of_one(struct mmsghdr *message, ssize_t result)
{
    message->msg_len = (unsigned)result;
    return result < 0 ? -1 : 1;
}

static int by_recvfrom(int fd, struct mmsghdr *one, UNUSED unsigned count, int flags,
                       UNUSED void *timeout)
{
    struct msghdr *message = &one->msg_hdr;
    return as_batch_of_one(one,
                           NEXT(recvfrom)(fd, message->msg_iov->iov_base, message->msg_iov->iov_len,
                                          flags, (struct sockaddr *)message->msg_name,
                                          message->msg_name ? &message->msg_namelen : NULL));
}

static ssize_t receive_from(int fd, void *data, size_t size, int flags, struct sockaddr *address,
                            socklen_t *address_size)
{
    struct record *record = record_of(fd);
    if (!receive_needs_looking_at(record) ||
        (address && !argument_is_readable(address_size, sizeof *address_size)))
        return receive_note(fd, record,
                            NEXT(recvfrom)(fd, data, size, flags, address, address_size));
    struct mmsghdr one = {.msg_hdr = {.msg_name = address,
                                      .msg_namelen = address ? *address_size : 0,
                                      .msg_iov = &(struct iovec){data, size},
                                      .msg_iovlen = 1}};
    if (receive_messages(&(struct receive_call){by_recvfrom, fd, flags, record, NULL, 0}, &one, 1) <
        0)
        return -1;
    if (address)
        *address_size = one.msg_hdr.msg_namelen;
    return one.msg_len;
}

EXPORT ssize_t recvfrom(int fd, void *data, size_t size, int flags, __SOCKADDR_ARG address,
                        socklen_t *address_size)
{
    return receive_from(fd, data, size, flags, ADDRESS(address), address_size);
}

/* glibc's own is left to report an overflow. */
ssize_t __recvfrom_chk(int fd, void *data, size_t size, size_t room, int flags,
                       struct sockaddr *address, socklen_t *address_size)
{
    return size <= room ? receive_from(fd, data, size, flags, address, address_size)
                        : NEXT(__recvfrom_chk)(fd, data, size, room, flags, address, address_size);
}

static ssize_t receive_one(receive_function *real, int fd, struct msghdr *message, int flags)
{
    struct mmsghdr one = {*message, 0};
    if (receive_messages(&(struct receive_call){real, fd, flags, record_of(fd), NULL, 0}, &one, 1) <
        0)
        return -1;
    *message = one.msg_hdr;
    return one.msg_len;
}

static bool is_to_be_looked_at(int fd, const void *messages, size_t size)
{
    return receive_needs_looking_at(record_of(fd)) && size > 0 &&
           argument_is_readable(messages, size);
}

static int receive_batch(const struct receive_call *call, struct mmsghdr *messages, unsigned count)
{
    if (is_to_be_looked_at(call->fd, messages, MIN(count, IOV_MAX) * sizeof *messages))
        return receive_messages(call, messages, MIN(count, IOV_MAX));
    const int result = call->real(call->fd, messages, count, call->flags, call->timeout);
    return (int)receive_note(call->fd, call->record, result);
}

static void adopt(int fd)
{
    record_forget(fd);
    view_adopt(fd);
}

static ssize_t note_descriptors(const struct msghdr *message, ssize_t result)
{
    if (result >= 0 && message->msg_controllen > 0)
        control_each_descriptor(message, adopt);
    return result;
}

/* Defines both entry points for one width of time. */
#define DEFINE_RECVMSG(recvmsg, recvmmsg, time)                                                    \
    static int by_##recvmsg(int fd, struct mmsghdr *one, UNUSED unsigned count, int flags,         \
                            UNUSED void *timeout)                                                  \
    {                                                                                              \
        return as_batch_of_one(one, NEXT(recvmsg)(fd, &one->msg_hdr, flags));                      \
    }                                                                                              \
    EXPORT ssize_t recvmsg(int fd, struct msghdr *message, int flags)                              \
    {                                                                                              \
        if (is_to_be_looked_at(fd, message, sizeof *message))                                      \
            return note_descriptors(message, receive_one(by_##recvmsg, fd, message, flags));       \
        const ssize_t result = NEXT(recvmsg)(fd, message, flags);                                  \
        return note_descriptors(message, receive_note(fd, record_of(fd), result));                 \
    }                                                                                              \
    EXPORT int recvmmsg(int fd, struct mmsghdr *messages, unsigned count, int flags,               \
                        time *timeout)                                                             \
    {                                                                                              \
        receive_function *real = (receive_function *)NEXT(recvmmsg);                               \
        const struct receive_call call = {                                                         \
            real, fd, flags, record_of(fd), timeout, sizeof *timeout};                             \
        return receive_batch(&call, messages, count);                                              \
    }

DEFINE_RECVMSG(recvmsg, recvmmsg, struct timespec)

#if HAS_TIME64_NAMES
ssize_t __recvmsg64(int, struct msghdr *, int);
int __recvmmsg64(int, struct mmsghdr *, unsigned, int, struct time64 *);
DEFINE_RECVMSG(__recvmsg64, __recvmmsg64, struct time64)
#endif
