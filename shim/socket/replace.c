#include "shim/socket/replace.h"

#include "common/libc.h"
#include "common/socket/kernel.h"
#include "common/socket/prefixes.h"
#include "common/sys.h"
#include "shim/socket/filter.h"
#include "shim/socket/gate.h"
#include "shim/socket/options.h"
#include "shim/socket/port.h"
#include "shim/socket/registrations.h"
#include "shim/socket/relatives.h"
#include "shim/socket/view.h"

#include <signal.h>

struct job {
    struct holders holders;
    int old, fresh;
    const struct sockaddr_in6 *peer;
    long file_flags;
    in_port_t port;
    bool udp, moved, diverted, connecting;
};

/* Whether the old socket is what its record says, and has nothing that the new one would lack. */
static bool examine(struct job *job)
{
    const uint32_t flags = job->holders.flags;
    union address local;
    struct in_addr source;
    if ((flags & PINNED) || !kernel_local(job->old, &local) ||
        local.any.sa_family != (flags & IS_IPV6 ? AF_INET6 : AF_INET) ||
        option_get(job->old, SOL_SOCKET, SO_PROTOCOL) != (job->udp ? IPPROTO_UDP : IPPROTO_TCP))
        return false;
    job->port = local.v4.sin_port;
    /* No IPv6 address can stand for a source address that the program chose. */
    if (!address_ipv4(&local, &source) ||
        (source.s_addr != INADDR_ANY && source.s_addr != htonl(LOCAL_STAND_IN)))
        return false;
    if (!job->udp)
        return kernel_is_unconnected_tcp(job->old);
    const enum sharing sharing = kernel_has_unread_data(job->old)
                                     ? SHARED_IN_USE
                                     : relatives_sharing(&job->holders, job->port != 0);
    /* Then the old socket is not ours to touch. Any port that it has, nobody has used. */
    if (sharing == SHARED_IDLE)
        job->port = 0;
    return sharing == UNSHARED || (sharing == SHARED_IDLE && !holders_have_sleepers(&job->holders));
}

/* O_ASYNC comes later and through the program's descriptor, because the signal names it. */
static bool copy_file_state(const struct job *job)
{
    const long flags = job->file_flags;
    struct f_owner_ex owner = {0};
    const long signal = SYS(fcntl, job->old, F_GETSIG);
    return flags >= 0 && signal >= 0 && SYS(fcntl, job->old, F_GETOWN_EX, &owner) == 0 &&
           (owner.pid == 0 || SYS(fcntl, job->fresh, F_SETOWN_EX, &owner) == 0) &&
           (signal == 0 || SYS(fcntl, job->fresh, F_SETSIG, signal) == 0) &&
           SYS(fcntl, job->fresh, F_SETFL, flags & ~O_ASYNC) == 0;
}

static bool prepare(struct job *job)
{
    const int fresh = job->fresh;
    const bool converts = !(job->holders.flags & IS_IPV6);
    if (!option_set(fresh, IPPROTO_IPV6, IPV6_V6ONLY, false) ||
        !options_hand_over(&job->holders, fresh) ||
        (converts && (!mark_set(fresh, MARK_CONVERTED, true) ||
                      (job->udp && !filter_attach(fresh, prefixes_count())))) ||
        !port_hand_over(&job->holders, fresh, job->port, job->peer != NULL, &job->moved))
        return false;
    /* A signal for the end of the connecting would come before it has been asked for. */
    if (job->udp || !job->peer || (job->file_flags & O_ASYNC))
        return true;
    job->connecting = true;
    return sys_connect(fresh, job->peer, sizeof *job->peer) == 0 || errno == EINPROGRESS;
}

/*
 * While the old socket lasts, the kernel prefers it for IPv4, unless it is connected elsewhere.
 * False if a datagram has come before that.
 */
static bool divert_datagrams(struct job *job)
{
    const struct sockaddr_in nowhere = {AF_INET, htons(1), {htonl(LOCAL_STAND_IN)}, {0}};
    if (!job->udp || job->port == 0)
        return true;
    job->diverted = sys_connect(job->old, &nowhere, sizeof nowhere) == 0;
    return !kernel_has_unread_data(job->old);
}

static bool swap(struct job *job)
{
    struct registrations registrations;
    if (!copy_file_state(job))
        return false;
    bool swapped = registrations_take(&job->holders, &registrations) && divert_datagrams(job);
    if (swapped && job->udp)
        holders_wake(&job->holders);
    swapped = swapped && holders_point_to(&job->holders, job->fresh);
    registrations_restore(&registrations);
    if (swapped && (job->file_flags & O_ASYNC))
        SYS(fcntl, job->old, F_SETFL, job->file_flags);
    return swapped;
}

static void note_success(const struct job *job)
{
    const uint32_t flags = job->holders.flags;
    for (size_t i = 0; i < job->holders.count; i++) {
        struct record *record = job->holders.at[i].record;
        if (job->moved && (flags & PORT_KNOWN))
            record->shown_port = job->port;
        record->flags = (flags & ~(REPLACEABLE | INHERITED)) | (flags & IS_IPV6 ? 0 : CONVERTED);
    }
}

static bool replace_seized(struct job *job)
{
    union address local;
    /* Another thread may have done it meanwhile. */
    if (!(job->holders.flags & REPLACEABLE))
        return kernel_local(job->old, &local) && local.any.sa_family == AF_INET6 &&
               !IN6_IS_ADDR_V4MAPPED(&local.v6.sin6_addr);
    if (!examine(job))
        return false;
    job->file_flags = SYS(fcntl, job->old, F_GETFL);
    job->fresh = sys_socket(AF_INET6, (job->udp ? SOCK_DGRAM : SOCK_STREAM) | SOCK_NONBLOCK, 0);
    if (job->fresh < 0)
        return false;
    const bool replaced = prepare(job) && swap(job);
    sys_close(job->fresh);
    if (replaced)
        note_success(job);
    else if (job->diverted)
        kernel_disconnect(job->old, job->port);
    return replaced;
}

enum replacement replace_socket(int fd, struct record *record, const struct sockaddr_in6 *peer)
{
    struct job job = {.old = fd, .peer = peer, .udp = record_has(record, IS_UDP)};
    /* No handler may find the socket half replaced. Blocking SIGSYS would make a sandbox fatal. */
    sigset_t blocked = {0};
    sigset_t before;
    LIBC(sigfillset)(&blocked);
    LIBC(sigdelset)(&blocked, SIGSYS);
    if (LIBC(pthread_sigmask)(SIG_BLOCK, &blocked, &before) != 0)
        return REPLACE_REFUSED;
    gate_lock();
    const bool replaced = holders_seize(fd, record, &job.holders) && replace_seized(&job);
    holders_release(&job.holders);
    gate_unlock();
    LIBC(pthread_sigmask)(SIG_SETMASK, &before, NULL);
    return !replaced ? REPLACE_REFUSED : job.connecting ? REPLACE_CONNECTING : REPLACE_DONE;
}
