#include "shim/socket/receive.h"

#include "common/clock.h"
#include "shim/next.h"
#include "shim/socket/control.h"
#include "shim/socket/view.h"

#include <limits.h>

bool receive_was_woken(int fd, ssize_t result, uint32_t epoch)
{
    return result == 0 && current_epoch() != epoch && mark_get(fd) == GUISE_IPV4;
}

ssize_t receive_from(int fd, void *data, size_t size, int flags, struct sockaddr *address,
                     socklen_t *address_size)
{
    struct endpoint sender;
    ssize_t result;
    uint32_t epoch;
    do {
        epoch = current_epoch();
        sender.size = sizeof sender.storage;
        result = NEXT(recvfrom)(fd, data, size, flags, &sender.any, &sender.size);
    } while (sender.size == 0 && receive_was_woken(fd, result, epoch));
    if (result >= 0 && address) {
        view_peer(fd, &sender);
        view_deliver(&sender, address, address_size);
    }
    return result;
}

static ssize_t receive_once(recvmsg_function *real, int fd, struct msghdr *message, int flags,
                            uint32_t epoch, bool *woken)
{
    struct endpoint sender;
    union control_buffer control;
    struct msghdr ours = *message;
    ours.msg_name = &sender.storage;
    ours.msg_namelen = sizeof sender.storage;
    /* Others' ancillary data may hold descriptors, and must go straight to the program. */
    const bool translate = message->msg_controllen > 0 && mark_get(fd) == GUISE_IPV4;
    if (translate) {
        ours.msg_control = &control;
        ours.msg_controllen = sizeof control;
    }
    const ssize_t result = real(fd, &ours, flags);
    *woken = ours.msg_namelen == 0 && receive_was_woken(fd, result, epoch);
    if (result < 0 || *woken)
        return result;
    message->msg_flags = ours.msg_flags;
    if (translate)
        control_to_ipv4(&ours, message);
    else
        message->msg_controllen = ours.msg_controllen;
    if (message->msg_name) {
        sender.size = ours.msg_namelen;
        view_peer(fd, &sender);
        view_deliver(&sender, message->msg_name, &message->msg_namelen);
    }
    return result;
}

ssize_t receive_message(recvmsg_function *real, int fd, struct msghdr *message, int flags)
{
    ssize_t result = -1;
    for (bool woken = true; woken;)
        result = receive_once(real, fd, message, flags, current_epoch(), &woken);
    return result;
}

int receive_many(recvmsg_function *real, int fd, struct mmsghdr *messages, unsigned count,
                 int flags, uint64_t deadline)
{
    unsigned done = 0;
    while (done < count && done < IOV_MAX) {
        const int wait = done > 0 && (flags & MSG_WAITFORONE) ? MSG_DONTWAIT : 0;
        const ssize_t size =
            receive_message(real, fd, &messages[done].msg_hdr, (flags & ~MSG_WAITFORONE) | wait);
        if (size < 0)
            return done > 0 ? (int)done : -1;
        messages[done++].msg_len = (unsigned)size;
        if (deadline != NEVER && clock_now() >= deadline)
            break;
    }
    return (int)done;
}
