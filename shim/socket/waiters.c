#include "shim/socket/waiters.h"

#include "common/sys.h"
#include "shim/socket/proc.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>

#define FIRST_ACTIVATED_FD 3 /* sd_listen_fds(3) */

#define LOOKS 10
#define LOOK_MICROSECONDS 300

struct search {
    const struct holders *holders;
    bool other_threads, any_running;
    int memory; /* /proc/self/mem: a waiter may return meanwhile, and free what it passed. */
};

static bool peek(const struct search *search, uint64_t address, void *data, size_t size)
{
    return lseek64(search->memory, (off64_t)address, SEEK_SET) != -1 &&
           sys_read(search->memory, data, size) == (ssize_t)size;
}

static bool polls_for_it(const struct search *search, uint64_t array, uint64_t count)
{
    struct pollfd entry;
    for (uint64_t i = 0; i < count; i++)
        if (!peek(search, array + i * sizeof entry, &entry, sizeof entry) ||
            holders_include(search->holders, entry.fd))
            return true;
    return false;
}

static bool selects_it(const struct search *search, uint64_t count, uint64_t set)
{
    for (size_t i = 0; set != 0 && i < search->holders->fd_count; i++) {
        const uint64_t fd = (uint64_t)search->holders->fds[i];
        unsigned long word;
        if (fd < count && (!peek(search, set + fd / LONG_BIT * sizeof word, &word, sizeof word) ||
                           (word >> fd % LONG_BIT & 1)))
            return true;
    }
    return false;
}

/* "NUMBER ARGUMENT...", or a word for a thread that is not in a call (proc_pid_syscall(5)). */
static bool visit_call(const char *line, void *context)
{
    struct search *search = context;
    uint64_t call, first, second;
    search->any_running |= strcmp(line, "running") == 0;
    if (!proc_number(&line, 10, &call) || !proc_number(&line, 16, &first) ||
        !proc_number(&line, 16, &second))
        return true;
    switch (call) {
    case SYS_read:
    case SYS_readv:
    case SYS_recvmmsg:
        return !holders_include(search->holders, (int)first);
#ifdef SYS_poll
    case SYS_poll:
#endif
#ifdef SYS_ppoll_time64
    case SYS_ppoll_time64:
#endif
    case SYS_ppoll:
        return !polls_for_it(search, first, second);
#ifdef SYS__newselect
    case SYS__newselect:
#elif defined SYS_select
    case SYS_select:
#endif
#ifdef SYS_pselect6_time64
    case SYS_pselect6_time64:
#endif
    case SYS_pselect6:
        return !selects_it(search, first, second);
    default:
        return true;
    }
}

/* A child holds it, if at all, under the number that it was forked with. */
static bool visit_child(const char *piece, void *context)
{
    const struct holders *holders = ((const struct search *)context)->holders;
    uint64_t pid;
    if (!proc_number(&piece, 10, &pid))
        return true;
    const struct proc_path folder = proc_path("/proc/", (int)pid, "/fd/");
    for (size_t i = 0; i < holders->fd_count; i++) {
        if (holders_link_matches(holders, AT_FDCWD, proc_path(folder.s, holders->fds[i], "").s)) {
            errno = EBUSY;
            return false;
        }
    }
    return true;
}

static bool visit_thread(int folder, int thread, void *context)
{
    struct search *search = context;
    (void)folder;
    errno = 0; /* ENOENT and ESRCH below: the thread has ended, or the kernel lacks the file. */
    if (!proc_each_piece(proc_path("/proc/self/task/", thread, "/children").s, ' ', visit_child,
                         search) &&
        errno == EBUSY)
        return false;
    if (thread == gettid())
        return true;
    search->other_threads = true;
    if (search->memory < 0)
        search->memory = sys_open("/proc/self/mem", O_LARGEFILE);
    errno = 0;
    return proc_each_piece(proc_path("/proc/self/task/", thread, "/syscall").s, '\n', visit_call,
                           search) ||
           errno == ENOENT || errno == ESRCH;
}

static bool visit_parents(int folder, int fd, void *context)
{
    if (!holders_link_matches(context, folder, proc_path("", fd, "").s))
        return true;
    errno = EBUSY;
    return false;
}

static bool parent_holds_it(const struct holders *holders)
{
    /* The service manager keeps the sockets that it passes, and we may not look at its own. */
    const char *passed = secure_getenv("LISTEN_FDS");
    uint64_t count;
    if (passed && proc_number(&passed, 10, &count))
        for (size_t i = 0; i < holders->fd_count; i++)
            if ((uint64_t)(holders->fds[i] - FIRST_ACTIVATED_FD) < count)
                return true;
    return !proc_each_number(proc_path("/proc/", getppid(), "/fd").s, visit_parents,
                             (void *)holders) &&
           errno == EBUSY;
}

enum waiters waiters_find(const struct holders *holders)
{
    struct search search = {.holders = holders, .memory = -1};
    bool movable = !parent_holds_it(holders);
    /* A thread that runs may be about to wait, as one that has just been started to receive is. */
    for (int look = 1; movable; look++) {
        search.any_running = false;
        movable = proc_each_number("/proc/self/task", visit_thread, &search);
        if (!search.any_running || look == LOOKS)
            break;
        sys_sleep(LOOK_MICROSECONDS);
    }
    if (search.memory >= 0)
        sys_close(search.memory);
    if (!movable)
        return WAITERS_STUCK;
    return search.other_threads ? WAITERS_MOVABLE : WAITERS_NONE;
}
