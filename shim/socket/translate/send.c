#include "shim/socket/translate/send.h"

#include "common/socket/prefixes.h"
#include "shim/socket/state/guard.h"
#include "shim/socket/state/peers.h"
#include "shim/socket/translate/arguments.h"
#include "shim/socket/translate/carry.h"
#include "shim/socket/translate/control.h"
#include "shim/socket/translate/view.h"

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
        return false;
    if (prefixes_extract(&address.v6.sin6_addr, &v4))
        peers_remove(call->record, v4);
    return true;
}

static bool is_for_connected_peer(const struct call *call, const struct msghdr *message)
{
    return !message->msg_name && message->msg_controllen > 0 && record_has(call->record, CARRIED) &&
           view_is_through(call->fd, call->record);
}

static ssize_t send_through(send_function *real, const struct sending *sending, int flags)
{
    const ssize_t result = real(sending->call.fd, &sending->message, flags);
    return result < 0 ? fail(view_error(errno)) : result;
}

ssize_t send_message(send_function *real, int fd, struct record *record,
                     const struct msghdr *message, int flags)
{
    /* TCP takes a destination here only for Fast Open. */
    const bool addressed = record_has(record, IS_UDP) || (flags & MSG_FASTOPEN);
    struct sending sending;
    struct call *call = &sending.call;
    bool was_converted;
    *call = (struct call){.fd = fd, .record = record};
    do {
        const bool carried = addressed && record_is_carried(fd, record);
        was_converted = record_has(record, CONVERTED);
        if (addressed && (carried || policy_mode() != MODE_IDLE) &&
            argument_is_readable(message, sizeof *message)) {
            if (read_call(message, flags, &sending)
                    ? carry_first(call)
                    : is_for_connected_peer(call, message) && translate(message, &sending))
                return send_through(real, &sending, flags);
            if (!accepts_name(call, message))
                return fail(EAFNOSUPPORT);
        }
        const ssize_t result = real(fd, message, flags);
        if (result >= 0) {
            record_set(record, HAS_SENT);
            return result;
        }
        /* Again if the socket has been replaced under the call. */
    } while (record_has(record, IS_UDP) &&
             (guard_await_replacement(record) || record_has(record, CONVERTED) != was_converted));
    if (addressed && may_be_refusal(record, errno) && message->msg_name)
        return read_call(message, flags, &sending) && carry_instead(call)
                   ? send_through(real, &sending, flags)
                   : -1;
    view_failure(fd, record);
    return -1;
}
