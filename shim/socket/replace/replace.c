#include "shim/socket/replace/replace.h"

#include "common/libc.h"
#include "common/socket/kernel.h"
#include "common/socket/options.h"
#include "common/socket/prefixes.h"
#include "common/sys.h"
#include "shim/socket/replace/filter.h"
#include "shim/socket/replace/port.h"
#include "shim/socket/replace/registrations.h"
#include "shim/socket/state/guard.h"
#include "shim/socket/state/sharing.h"

#include <signal.h>

struct replacement {
    struct duplicates duplicates;
    int old, fresh;
    const struct sockaddr_in6 *peer;
    long file_flags;
    in_port_t port;
    bool udp, moved;
    enum replace_result result; /* If it succeeds. */
};

/*
 * Another process that holds the old socket keeps it as it is, and with it every IPv4 datagram for
 * its port. So this process must have no use for those, and no thread that would have to be woken.
 */
static bool may_leave_datagram_socket(struct replacement *swap)
{
    const struct duplicates *duplicates = &swap->duplicates;
    const bool has_sleepers = duplicates_have_sleepers(duplicates);
    /* A child of vfork() duplicates a socket in our memory, to hand it on. */
    const bool survives_exec =
        (duplicates->flags & DUPLICATED) || SYS(fcntl, swap->old, F_GETFD) != FD_CLOEXEC;
    const enum sharing sharing =
        sharing_of(duplicates->at[0].record, duplicates->inode, survives_exec, has_sleepers);
    if (sharing == SHARED)
        swap->port = 0;
    return sharing == UNSHARED ||
           !(has_sleepers ||
             (duplicates->flags & (PORT_KNOWN | HAS_SENT | HAS_RECEIVED | IN_EPOLL_BEFORE_FORK)));
}

/* Whether the old socket is what its record says, and has nothing that the new one would lack. */
static bool examine(struct replacement *swap)
{
    const uint32_t flags = swap->duplicates.flags;
    union address local;
    struct in_addr source;
    if ((flags & IRREPLACEABLE) || !kernel_local(swap->old, &local) ||
        local.any.sa_family != (flags & IS_IPV6 ? AF_INET6 : AF_INET) ||
        option_get(swap->old, SOL_SOCKET, SO_PROTOCOL) != (swap->udp ? IPPROTO_UDP : IPPROTO_TCP))
        return false;
    swap->port = local.v4.sin_port;
    /* No IPv6 address can stand for a source address that the program chose. */
    if (!address_ipv4(&local, &source) ||
        (source.s_addr != INADDR_ANY && source.s_addr != htonl(LOCAL_STAND_IN)))
        return false;
    return swap->udp ? !kernel_has_unread_data(swap->old) && may_leave_datagram_socket(swap)
                     : kernel_is_unconnected_tcp(swap->old);
}

/* O_ASYNC comes later and through the program's descriptor, because the signal names it. */
static bool copy_file_state(const struct replacement *swap)
{
    const long flags = swap->file_flags;
    struct f_owner_ex owner = {0};
    const long signal = SYS(fcntl, swap->old, F_GETSIG);
    return flags >= 0 && signal >= 0 && SYS(fcntl, swap->old, F_GETOWN_EX, &owner) == 0 &&
           (owner.pid == 0 || SYS(fcntl, swap->fresh, F_SETOWN_EX, &owner) == 0) &&
           (signal == 0 || SYS(fcntl, swap->fresh, F_SETSIG, signal) == 0) &&
           SYS(fcntl, swap->fresh, F_SETFL, flags & ~O_ASYNC) == 0;
}

static bool prepare(struct replacement *swap)
{
    const int fresh = swap->fresh;
    /*
     * A UDP socket is carried once and kept, so it is worth asking for what was set without libc.
     */
    const uint32_t options = EVERY_OPTION & (swap->udp ? UINT32_MAX : swap->duplicates.flags);
    const bool converts = !(swap->duplicates.flags & IS_IPV6);
    if (!option_set(fresh, IPPROTO_IPV6, IPV6_V6ONLY, false) ||
        !options_copy(swap->old, fresh, options, converts) ||
        (converts && (!tag_set(fresh, TAG_CONVERTED, true) ||
                      (swap->udp && !filter_attach(fresh, prefixes_count())))) ||
        !port_hand_over(&swap->duplicates, fresh, swap->port, swap->peer != NULL, &swap->moved))
        return false;
    if (swap->udp && kernel_is_shut_for_reading(swap->old))
        SYS(shutdown, fresh, SHUT_RD);
    /* A signal for the end of the connecting would come before it has been asked for. */
    if (swap->udp || !swap->peer || (swap->file_flags & O_ASYNC))
        return true;
    const bool connected = sys_connect(fresh, swap->peer, sizeof *swap->peer) == 0;
    swap->result = connected ? REPLACE_CONNECTED : REPLACE_CONNECTING;
    return connected || errno == EINPROGRESS;
}

static bool switch_over(struct replacement *swap)
{
    struct registrations registrations;
    if (!copy_file_state(swap))
        return false;
    /* Until it is closed, the kernel prefers the old socket for IPv4 datagrams. */
    bool swapped = registrations_take(&swap->duplicates, &registrations) &&
                   !(swap->udp && kernel_has_unread_data(swap->old));
    if (swapped && swap->udp)
        duplicates_wake(&swap->duplicates);
    swapped = swapped && duplicates_point_to(&swap->duplicates, swap->fresh);
    registrations_restore(&registrations);
    if (swapped && (swap->file_flags & O_ASYNC))
        SYS(fcntl, swap->old, F_SETFL, swap->file_flags);
    return swapped;
}

static void note_success(const struct replacement *swap)
{
    const uint32_t flags = swap->duplicates.flags;
    for (size_t i = 0; i < swap->duplicates.count; i++) {
        struct record *record = swap->duplicates.at[i].record;
        if (swap->moved && (flags & PORT_KNOWN))
            record->shown_port = swap->port;
        record->flags = (flags & ~(uint32_t)REPLACEABLE) | (flags & IS_IPV6 ? 0 : CONVERTED);
    }
}

static bool replace_locked(struct replacement *swap)
{
    union address local;
    /* Another thread may have done it meanwhile. */
    if (!(swap->duplicates.flags & REPLACEABLE))
        return kernel_local(swap->old, &local) && local.any.sa_family == AF_INET6 &&
               !IN6_IS_ADDR_V4MAPPED(&local.v6.sin6_addr);
    if (!examine(swap))
        return false;
    swap->file_flags = SYS(fcntl, swap->old, F_GETFL);
    swap->fresh = sys_socket(AF_INET6, (swap->udp ? SOCK_DGRAM : SOCK_STREAM) | SOCK_NONBLOCK, 0);
    if (swap->fresh < 0)
        return false;
    const bool replaced = prepare(swap) && switch_over(swap);
    sys_close(swap->fresh);
    if (replaced)
        note_success(swap);
    return replaced;
}

enum replace_result replace_socket(int fd, struct record *record, const struct sockaddr_in6 *peer)
{
    struct replacement swap = {
        .old = fd, .peer = peer, .udp = record_has(record, IS_UDP), .result = REPLACE_DONE};
    /* No handler may find the socket half replaced. Blocking SIGSYS would make a sandbox fatal. */
    sigset_t blocked = {0};
    sigset_t before;
    LIBC(sigfillset)(&blocked);
    LIBC(sigdelset)(&blocked, SIGSYS);
    if (LIBC(pthread_sigmask)(SIG_BLOCK, &blocked, &before) != 0)
        return REPLACE_REFUSED;
    guard_lock_process();
    const bool replaced = duplicates_lock(fd, record, &swap.duplicates) && replace_locked(&swap);
    duplicates_unlock(&swap.duplicates);
    guard_unlock_process();
    LIBC(pthread_sigmask)(SIG_SETMASK, &before, NULL);
    return replaced ? swap.result : REPLACE_REFUSED;
}
