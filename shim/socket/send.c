#include "shim/socket/send.h"

#include "common/socket/kernel.h"
#include "common/socket/prefixes.h"
#include "shim/socket/arguments.h"
#include "shim/socket/carry.h"
#include "shim/socket/control.h"
#include "shim/socket/gate.h"
#include "shim/socket/peers.h"
#include "shim/socket/relatives.h"
#include "shim/socket/view.h"

struct sending {
    struct call call;
    struct msghdr message; /* For IPv6. */
    union control_buffer control;
};

static bool translate(const struct msghdr *original, struct sending *sending)
{
    struct msghdr *message = &sending->message;
    *message = (struct msghdr){.msg_iov = original->msg_iov, .msg_iovlen = original->msg_iovlen};
    if (original->msg_controllen == 0)
        return true;
    message->msg_control = &sending->control;
    message->msg_controllen = sizeof sending->control;
    return argument_is_readable(original->msg_control, original->msg_controllen) &&
           control_to_ipv6(original, message, &sending->call.interface);
}

/* Whether the message is for an IPv4 address, and could be sent by IPv6. */
static bool read_call(const struct msghdr *message, int flags, struct sending *sending)
{
    struct call *call = &sending->call;
    union address address;
    if (!argument_address(message->msg_name, message->msg_namelen, &address) ||
        (flags & MSG_DONTROUTE) ||
        (address.any.sa_family == AF_INET6 && !record_has(call->record, IS_IPV6)) ||
        !address_ipv4(&address, &call->v4) || !translate(message, sending))
        return false;
    call->port = address.v4.sin_port;
    sending->message.msg_name = &call->peer;
    sending->message.msg_namelen = sizeof call->peer;
    return true;
}

/* For an IPv6 address. A program that names a synthetic one must get that one back. */
static bool accepts_name(const struct call *call, const struct msghdr *message)
{
    union address address;
    struct in_addr v4;
    if (!record_has(call->record, CARRIED) ||
        !argument_address(message->msg_name, message->msg_namelen, &address) ||
        address.any.sa_family != AF_INET6)
        return true;
    if (record_has(call->record, CONVERTED))
        return !mark_confirm(call->fd, call->record);
    if (prefixes_extract(&address.v6.sin6_addr, &v4))
        peers_remove(call->record, v4);
    return true;
}

static bool is_for_connected_peer(const struct call *call, const struct msghdr *message)
{
    return !message->msg_name && message->msg_controllen > 0 &&
           mark_confirm(call->fd, call->record) && view_is_through(call->fd, call->record);
}

static ssize_t send_through(send_function *real, const struct sending *sending, int flags)
{
    const ssize_t result = real(sending->call.fd, &sending->message, flags);
    if (result < 0)
        errno = view_error(errno);
    return result;
}

/* False leaves the message to the kernel. */
static bool send_first(send_function *real, const struct msghdr *message, int flags,
                       struct sending *sending, ssize_t *result)
{
    struct call *call = &sending->call;
    if (!send_needs_looking_at(call->record, flags) ||
        !argument_is_readable(message, sizeof *message))
        return false;
    if (read_call(message, flags, sending)
            ? carry_first(call)
            : is_for_connected_peer(call, message) && translate(message, sending)) {
        *result = send_through(real, sending, flags);
        /* Or else the record has outlived its socket. */
        return *result >= 0 || errno != EAFNOSUPPORT || mark_confirm(call->fd, call->record);
    }
    if (accepts_name(call, message))
        return false;
    errno = EAFNOSUPPORT;
    *result = -1;
    return true;
}

static ssize_t send_instead(send_function *real, const struct msghdr *message, int flags,
                            struct sending *sending)
{
    struct call *call = &sending->call;
    if (!may_be_refusal(call->record, errno) || !send_takes_destination(call->record, flags) ||
        !message->msg_name) {
        view_failure(call->fd, call->record);
        return -1;
    }
    return read_call(message, flags, sending) && carry_instead(call)
               ? send_through(real, sending, flags)
               : -1;
}

ssize_t send_message(send_function *real, int fd, struct record *record,
                     const struct msghdr *message, int flags, bool tried)
{
    struct sending sending;
    sending.call = (struct call){.fd = fd, .record = record};
    for (;; tried = false) {
        const bool was_converted = !tried && record_has(record, CONVERTED);
        ssize_t result = -1;
        if (!tried && send_first(real, message, flags, &sending, &result))
            return result;
        if (!tried && (result = real(fd, message, flags)) >= 0) {
            relatives_note_use(record, HAS_SENT);
            return result;
        }
        /* Unless the socket has been replaced under the call. */
        if (!record_has(record, IS_UDP) ||
            (!gate_await(record) && record_has(record, CONVERTED) == was_converted))
            return send_instead(real, message, flags, &sending);
    }
}
