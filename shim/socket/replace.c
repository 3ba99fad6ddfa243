#include "shim/socket/replace.h"

#include "common/sys.h"
#include "shim/socket/filter.h"
#include "shim/socket/mark.h"
#include "shim/socket/options.h"
#include "shim/socket/waiters.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>

#define LOCK_WAIT_MICROSECONDS 50

static bool set_int(int fd, int level, int name, int value)
{
    return sys_setsockopt(fd, level, name, &value, sizeof value) == 0;
}

static bool bind_port(int fd, in_port_t port)
{
    const struct sockaddr_in6 any = {.sin6_family = AF_INET6, .sin6_port = port};
    return syscall(SYS_bind, fd, &any, sizeof any) == 0;
}

/* Sharing a port with a real IPv6 socket would take its datagrams away. */
static bool free_in_ipv6(in_port_t port)
{
    const int fd = sys_socket(AF_INET6, SOCK_DGRAM, 0);
    if (fd < 0)
        return false;
    const bool available = set_int(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) && bind_port(fd, port);
    sys_close(fd);
    return available;
}

/* The two sockets share the port for a moment, so that nobody else can take it in between. */
static bool copy_port(int old, int fresh, int type, in_port_t port)
{
    const int reuse = option_int(old, SOL_SOCKET, SO_REUSEADDR);
    if (port == 0)
        return true;
    if (type == SOCK_DGRAM && !free_in_ipv6(port))
        return false;
    const bool bound = set_int(old, SOL_SOCKET, SO_REUSEADDR, 1) &&
                       set_int(fresh, SOL_SOCKET, SO_REUSEADDR, 1) && bind_port(fresh, port);
    set_int(old, SOL_SOCKET, SO_REUSEADDR, reuse);
    return set_int(fresh, SOL_SOCKET, SO_REUSEADDR, reuse) && bound;
}

static bool has_unread_data(int fd)
{
    struct pollfd entry = {.fd = fd, .events = POLLIN};
    const uint64_t no_wait[2] = {0};
    return syscall(SYS_ppoll, &entry, 1, no_wait, NULL, 0) != 0;
}

/* O_ASYNC comes last and through fd, because the signal names the descriptor that set it. */
static bool copy_file_state(int old, int fd)
{
    struct f_owner_ex owner = {0};
    const int flags = fcntl(old, F_GETFL);
    const int signal = fcntl(old, F_GETSIG);
    return flags >= 0 && signal >= 0 && fcntl(old, F_GETOWN_EX, &owner) == 0 &&
           (owner.pid == 0 || fcntl(fd, F_SETOWN_EX, &owner) == 0) &&
           (signal == 0 || fcntl(fd, F_SETSIG, signal) == 0) && fcntl(fd, F_SETFL, flags) == 0;
}

static bool swap(const struct holders *holders, int fd, int fresh, int type)
{
    const int old = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    if (old < 0)
        return false;
    /* As late as can be, since a thread may begin to wait at any moment. */
    const enum waiters waiters = type == SOCK_DGRAM ? waiters_find(holders) : WAITERS_NONE;
    bool swapped =
        waiters != WAITERS_STUCK && fcntl(fresh, F_SETFL, fcntl(old, F_GETFL) & ~O_ASYNC) == 0;
    if (swapped && !(holders_point_to(holders, fresh) && copy_file_state(old, fd))) {
        holders_point_to(holders, old);
        swapped = false;
    }
    if (swapped && waiters == WAITERS_MOVABLE) {
        atomic_fetch_add(&datagram_epoch, 1);
        shutdown(old, SHUT_RD); /* It reports ENOTCONN, and still wakes the receivers. */
    }
    sys_close(old);
    return swapped;
}

static enum replacement prepare(int fd, int fresh, int type, const struct sockaddr_in6 *peer)
{
    /* No IPv6 address can stand for a source address that the program chose. */
    struct sockaddr_in local = {0};
    if (sys_getsockname(fd, &local, sizeof local) != 0 || local.sin_family != AF_INET ||
        local.sin_addr.s_addr != INADDR_ANY)
        return REPLACE_REFUSED;
    if (!set_int(fresh, IPPROTO_IPV6, IPV6_V6ONLY, 0) || !options_copy(fd, fresh) ||
        !mark_set(fresh, GUISE_IPV4) ||
        (type == SOCK_DGRAM && (has_unread_data(fd) || !filter_attach(fresh))) ||
        !copy_port(fd, fresh, type, local.sin_port))
        return REPLACE_REFUSED;
    if (!peer || sys_connect(fresh, peer, sizeof *peer) == 0)
        return REPLACE_DONE;
    return errno == EINPROGRESS ? REPLACE_CONNECTING : REPLACE_REFUSED;
}

static enum replacement replace(int fd, int type, const struct sockaddr_in6 *peer)
{
    struct holders holders;
    if (!holders_find(fd, &holders))
        return REPLACE_REFUSED;
    const int fresh = sys_socket(AF_INET6, type | SOCK_NONBLOCK, 0);
    if (fresh < 0)
        return REPLACE_REFUSED;
    enum replacement result = prepare(fd, fresh, type, peer);
    if (result != REPLACE_REFUSED && !swap(&holders, fd, fresh, type))
        result = REPLACE_REFUSED;
    sys_close(fresh);
    return result;
}

/* Threads may share a datagram socket. The lock holds a process id, so a forked child finds it
 * free. */
static enum replacement replace_datagram_socket(int fd, const struct sockaddr_in6 *peer)
{
    static _Atomic pid_t lock;
    const pid_t self = getpid();
    while (atomic_exchange(&lock, self) == self)
        sys_sleep(LOCK_WAIT_MICROSECONDS);
    enum replacement result = REPLACE_DONE;
    atomic_fetch_add(&datagram_epoch, 1);
    if (mark_get(fd) == GUISE_NONE)
        result = replace(fd, SOCK_DGRAM, peer);
    else if (peer && sys_connect(fd, peer, sizeof *peer) != 0)
        result = REPLACE_REFUSED;
    atomic_store(&lock, 0);
    return result;
}

enum replacement replace_socket(int fd, int type, const struct sockaddr_in6 *peer)
{
    /* A handler must not find the socket half replaced. Blocking SIGSYS would make a sandbox fatal.
     */
    sigset_t blocked;
    sigset_t before;
    sigfillset(&blocked);
    sigdelset(&blocked, SIGSYS);
    if (pthread_sigmask(SIG_BLOCK, &blocked, &before) != 0)
        return REPLACE_REFUSED;
    const enum replacement result =
        type == SOCK_DGRAM ? replace_datagram_socket(fd, peer) : replace(fd, type, peer);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return result;
}
