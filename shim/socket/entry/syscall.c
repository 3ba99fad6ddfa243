/* syscall(), by which programs make calls that libc wraps too, or once did not. */
#include "common/process.h"
#include "common/sys.h"
#include "shim/base/caller.h"
#include "shim/base/confinement.h"
#include "shim/base/next.h"
#include "shim/socket/state/record.h"

/* For two calls that a record must not miss, and two that libuv makes only in this way. */
static struct record *record_concerned(long number, long a, long c)
{
    if (number == SYS_epoll_ctl)
        return record_of((int)c);
    const bool is_sockets =
        number == SYS_setsockopt || number == SYS_sendmmsg || number == SYS_recvmmsg;
    return is_sockets ? record_of((int)a) : NULL;
}

/* Our wrappers of those need thread-local storage, which a filter may forbid us to ask about. */
static bool can_forward(struct record *record)
{
    if (process_is_filtered() ? record_has(record, CARRIED) : caller_has_storage())
        return true;
    record_change_all(record, IRREPLACEABLE, 0);
    return false;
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
    struct record *record = record_concerned(number, a, c);
    if (record && can_forward(record) && !forwarding)
        return forward(number, a, b, c, d, e);
    sys_function *real = NEXT_AS(sys_function, "syscall");
    if (number != SYS_socket)
        return real(number, a, b, c, d, e, f);
    const long fd = real(number, a, b, c);
    record_forget((int)fd);
    return fd;
}
