/* syscall(), by which programs make calls that libc wraps too, or once did not. */
#include "common/sys.h"
#include "shim/base/confinement.h"
#include "shim/base/next.h"
#include "shim/socket/record.h"

#define NEXT_SYSCALL NEXT_AS(sys_function, "syscall")

static __attribute__((noinline)) long make_unrecorded_socket(long domain, long type, long protocol)
{
    const long fd = NEXT_SYSCALL(SYS_socket, domain, type, protocol);
    record_forget((int)fd);
    return fd;
}

/* Two that a record must not miss, and two that libuv makes only in this way. */
static bool is_for_a_recorded_socket(long number, long a, long c)
{
    if (number == SYS_epoll_ctl)
        return record_of((int)c);
    return (number == SYS_setsockopt || number == SYS_sendmmsg || number == SYS_recvmmsg) &&
           record_of((int)a);
}

/* A program may define those functions itself, by way of syscall(). */
static THREAD_LOCAL bool forwarding;

static __attribute__((noinline)) long forward(long number, long a, long b, long c, long d, long e)
{
    forwarding = true;
    const int result =
        number == SYS_epoll_ctl    ? epoll_ctl((int)a, (int)b, (int)c, (void *)d)
        : number == SYS_setsockopt ? setsockopt((int)a, (int)b, (int)c, (void *)d, (socklen_t)e)
        : number == SYS_sendmmsg   ? sendmmsg((int)a, (void *)b, (unsigned)c, (int)d)
                                   : recvmmsg((int)a, (void *)b, (unsigned)c, (int)d, (void *)e);
    forwarding = false;
    return result;
}

long wrap_syscall(long number, long a, long b, long c, long d, long e, long f)
{
    confinement_watch_syscall(number, a, b, c);
    if (number == SYS_socket)
        return make_unrecorded_socket(a, b, c);
    if (is_for_a_recorded_socket(number, a, c) && !forwarding)
        return forward(number, a, b, c, d, e);
    return NEXT_SYSCALL(number, a, b, c, d, e, f);
}
