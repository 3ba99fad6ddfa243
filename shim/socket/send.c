#include "shim/socket/send.h"

#include "shim/next.h"
#include "shim/socket/control.h"
#include "shim/socket/detour.h"
#include "shim/socket/replace.h"

#include <limits.h>
#include <sys/param.h>

static bool send_through(int fd, struct detour *detour, size_t index, struct msghdr *message,
                         int flags, ssize_t *result)
{
    if (!detour_take(fd, detour, index, message->msg_name))
        return false;
    if (detour_needs_replacing(detour)) {
        if (replace_socket(fd, detour->type, NULL) == REPLACE_REFUSED)
            return false;
        detour->marked = true;
    }
    *result = NEXT(sendmsg)(fd, message, flags);
    return *result >= 0 || !no_route(errno);
}

static ssize_t send_by_detour(int fd, const struct msghdr *original, int flags,
                              struct detour *detour)
{
    const int error = errno;
    struct sockaddr_in6 peer;
    union control_buffer control;
    struct msghdr message = {.msg_name = &peer,
                             .msg_namelen = sizeof peer,
                             .msg_iov = original->msg_iov,
                             .msg_iovlen = original->msg_iovlen,
                             .msg_control = &control,
                             .msg_controllen = sizeof control};
    ssize_t result = -1;
    /* TCP takes a destination here only for Fast Open. A datagram cannot be begun in IPv6 and
     * go on in IPv4, as it would with MSG_MORE. */
    if (!(flags & (MSG_DONTROUTE | MSG_MORE)) && detour_plan(fd, detour) &&
        (detour->type == SOCK_DGRAM || ((flags & MSG_FASTOPEN) && !detour->marked)) &&
        control_to_ipv6(original, &message))
        for (size_t i = 0; i < detour->count; i++)
            if (send_through(fd, detour, i, &message, flags, &result))
                return result;
    errno = error;
    return -1;
}

ssize_t send_again(int fd, const struct msghdr *message, int flags, ssize_t result)
{
    struct detour detour;
    if (result >= 0)
        detour_note_native(fd, message->msg_name, message->msg_namelen);
    else if (no_route(errno) &&
             detour_destination(message->msg_name, message->msg_namelen, &detour))
        return send_by_detour(fd, message, flags, &detour);
    return result;
}

ssize_t send_to_again(int fd, const void *data, size_t size, int flags,
                      const struct sockaddr *address, socklen_t address_size, ssize_t result)
{
    const struct msghdr message = {.msg_name = (void *)address,
                                   .msg_namelen = address_size,
                                   .msg_iov = &(struct iovec){(void *)data, size},
                                   .msg_iovlen = 1};
    return send_again(fd, &message, flags, result);
}

int send_many_again(int fd, struct mmsghdr *messages, unsigned count, int flags, int result)
{
    if (result < 0 ? !no_route(errno) : (unsigned)result == count)
        return result;
    /* On a stream a short count means a message cut short, which no other may follow. */
    const bool datagram = option_int(fd, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM;
    count = MIN(count, datagram ? IOV_MAX : 1);
    /* The kernel stops at the first message that fails, and hides why unless it was the very first.
     */
    if (result >= 0 && (!datagram || mark_get(fd) == GUISE_NONE))
        return result;
    unsigned done = result < 0 ? 0 : (unsigned)result;
    for (; done < count; done++) {
        const struct msghdr *message = &messages[done].msg_hdr;
        ssize_t sent = done == 0 ? -1 : NEXT(sendmsg)(fd, message, flags);
        sent = send_again(fd, message, flags, sent);
        if (sent < 0)
            break;
        messages[done].msg_len = (unsigned)sent;
    }
    return done > 0 ? (int)done : -1;
}
