#include "shim/socket/receive.h"

#include "common/clock.h"
#include "common/process.h"
#include "common/socket/kernel.h"
#include "shim/socket/arguments.h"
#include "shim/socket/control.h"
#include "shim/socket/relatives.h"
#include "shim/socket/view.h"

#include <errno.h>
#include <limits.h>
#include <string.h>

bool receive_is_in_vain(int fd, const struct record *record, int flags)
{
    const bool in_vain = !(flags & MSG_DONTWAIT) && relatives_have_left(fd, record);
    if (in_vain)
        errno = ENETUNREACH;
    return in_vain;
}

ssize_t receive_note(int fd, struct record *record, ssize_t result)
{
    if (result < 0) {
        if (record_has(record, CARRIED))
            view_failure(fd, record);
    } else if (record_has(record, IS_UDP)) {
        record_set(record, HAS_RECEIVED);
        if (record_has(record, CARRIED) && !process_is_filtered())
            atomic_store_explicit(&record->heard, clock_tick(), memory_order_relaxed);
    }
    return result;
}

static ssize_t receive_translated(receive_function *real, int fd, struct record *record,
                                  struct msghdr *message, int flags)
{
    struct endpoint sender;
    union control_buffer control;
    struct msghdr ours = *message;
    /* Another socket's ancillary data may hold descriptors, and must go straight to the program. */
    const bool has_control = message->msg_controllen > 0;
    if ((message->msg_name && message->msg_namelen > INT_MAX) ||
        (has_control && (!mark_confirm(fd, record) ||
                         !argument_is_readable(message->msg_control, message->msg_controllen))))
        return real(fd, message, flags);
    ours.msg_name = &sender.storage;
    ours.msg_namelen = sizeof sender.storage;
    ours.msg_control = has_control ? &control : NULL;
    ours.msg_controllen = has_control ? sizeof control : 0;
    const ssize_t result = real(fd, &ours, flags);
    if (result < 0)
        return result;
    sender.size = ours.msg_namelen;
    message->msg_flags = ours.msg_flags;
    const bool through = view_peer(record, &sender);
    if (has_control)
        control_to_ipv4(&ours, message, record, through);
    return !message->msg_name || view_deliver(&sender, message->msg_name, &message->msg_namelen)
               ? result
               : -1;
}

/* An AF_INET6 socket is carried in place, which wakes nobody. */
static ssize_t receive_plain(receive_function *real, int fd, const struct record *record,
                             struct msghdr *message, int flags)
{
    const bool whole = message->msg_name && message->msg_namelen >= sizeof(struct sockaddr_in6);
    const ssize_t result = real(fd, message, flags);
    if (result >= 0 && whole && record_has(record, MAPPED) &&
        message->msg_namelen == sizeof(struct sockaddr_in6)) {
        struct endpoint sender = {.size = sizeof sender.v6};
        memcpy(&sender.v6, message->msg_name, sizeof sender.v6);
        view_peer(record, &sender);
        memcpy(message->msg_name, &sender.v6, sizeof sender.v6);
    }
    return result;
}

ssize_t receive_message(receive_function *real, int fd, struct record *record,
                        struct msghdr *message, int flags)
{
    const socklen_t name_room = message->msg_namelen;
    const size_t control_room = message->msg_controllen;
    if (receive_is_in_vain(fd, record, flags))
        return -1;
    for (;;) {
        const struct pass pass = gate_enter(record, WAITING);
        const ssize_t result = record_has(record, CARRIED)
                                   ? receive_translated(real, fd, record, message, flags)
                                   : receive_plain(real, fd, record, message, flags);
        /* An empty datagram has a sender. */
        if (!gate_leave(pass) || result != 0 || (message->msg_name && message->msg_namelen > 0))
            return receive_note(fd, record, result);
        message->msg_namelen = name_room;
        message->msg_controllen = control_room;
    }
}
