#include "shim/socket/translate/receive.h"

#include "common/clock.h"
#include "common/process.h"
#include "shim/socket/translate/arguments.h"
#include "shim/socket/translate/control.h"
#include "shim/socket/translate/view.h"

#include <limits.h>
#include <string.h>

ssize_t receive_note(int fd, struct record *record, ssize_t result)
{
    if (result < 0)
        view_failure(fd, record);
    else if (record_has(record, IS_UDP))
        record_set(record, HAS_RECEIVED);
    if (result >= 0 && record_has(record, CARRIED) && !process_is_filtered())
        atomic_store_explicit(&record->heard, clock_tick(), memory_order_relaxed);
    return result;
}

static bool receive_translated(const struct receive_call *call, struct mmsghdr *theirs, int flags)
{
    struct endpoint sender;
    union control_buffer control;
    struct msghdr *message = &theirs->msg_hdr;
    struct mmsghdr ours = *theirs;
    const bool has_control = message->msg_controllen > 0;
    /* The kernel then fails the call. */
    if ((message->msg_name && message->msg_namelen > INT_MAX) ||
        !argument_is_readable(message->msg_control, message->msg_controllen))
        return call->real(call->fd, theirs, 1, flags, call->timeout) == 1;
    ours.msg_hdr.msg_name = &sender.room;
    ours.msg_hdr.msg_namelen = sizeof sender.room;
    ours.msg_hdr.msg_control = has_control ? &control : NULL;
    ours.msg_hdr.msg_controllen = has_control ? sizeof control : 0;
    if (call->real(call->fd, &ours, 1, flags, call->timeout) != 1)
        return false;
    sender.size = ours.msg_hdr.msg_namelen;
    theirs->msg_len = ours.msg_len;
    message->msg_flags = ours.msg_hdr.msg_flags;
    const bool through = view_peer(call->record, &sender);
    if (has_control)
        control_to_ipv4(&ours.msg_hdr, message, call->record, through);
    return !message->msg_name || view_deliver(&sender, message->msg_name, &message->msg_namelen);
}

/* IPv6's addresses may not fit the program's buffers, so a batch is taken apart. */
static int receive_carried(const struct receive_call *call, struct mmsghdr *messages,
                           unsigned count)
{
    static const uint64_t no_time[2];
    unsigned done = 0;
    int flags = call->flags;
    while (done < count && receive_translated(call, &messages[done], flags)) {
        done++;
        if (flags & MSG_WAITFORONE)
            flags |= MSG_DONTWAIT;
        /* The kernel counts it down, and looks at it only after each datagram. */
        if (call->timeout && memcmp(call->timeout, no_time, call->timeout_size) == 0)
            break;
    }
    return done > 0 ? (int)done : -1;
}

/* What the kernel overwrites in a message. */
struct room {
    socklen_t name;
    uint32_t control;
};

/* Waking a thread fills the rest of its batch with empty messages from nobody. */
static int undo_waking(struct mmsghdr *messages, const struct room *rooms, int count)
{
    for (; count > 0; count--) {
        struct msghdr *last = &messages[count - 1].msg_hdr;
        if (messages[count - 1].msg_len > 0 || (last->msg_name && last->msg_namelen > 0))
            break;
        last->msg_namelen = rooms[count - 1].name;
        last->msg_controllen = rooms[count - 1].control;
    }
    return count;
}

/* An AF_INET6 socket is carried in place, which wakes nobody. */
static void translate_afterwards(const struct record *record, struct msghdr *message,
                                 socklen_t room)
{
    struct endpoint sender = {.size = sizeof sender.address.v6};
    if (!message->msg_name || message->msg_namelen != sender.size || room < sender.size)
        return;
    memcpy(&sender.address, message->msg_name, sender.size);
    view_peer(record, &sender);
    memcpy(message->msg_name, &sender.address, sender.size);
}

int receive_messages(const struct receive_call *call, struct mmsghdr *messages, unsigned count)
{
    struct room rooms[count]; /* An eighth of the size of the program's own array. */
    int result = 0;
    for (unsigned i = 0; i < count; i++)
        rooms[i] =
            (struct room){messages[i].msg_hdr.msg_namelen, messages[i].msg_hdr.msg_controllen};
    while (result == 0) {
        const struct call_guard guard = guard_enter(call->record, WAITING);
        const bool carried = record_is_carried(call->fd, call->record);
        result = carried ? receive_carried(call, messages, count)
                         : call->real(call->fd, messages, count, call->flags, call->timeout);
        if (guard_leave(guard))
            result = undo_waking(messages, rooms, result);
        for (unsigned i = 0; i < count && (int)i < result; i++)
            if (!carried && record_has(call->record, MAPPED))
                translate_afterwards(call->record, &messages[i].msg_hdr, rooms[i].name);
    }
    return (int)receive_note(call->fd, call->record, result);
}
