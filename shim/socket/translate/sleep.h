/* Takes poll() and select() through the guards of all the sockets that they wait on. */
#pragma once

#include "shim/socket/state/guard.h"

#include <poll.h>
#include <sys/select.h>

struct sleep {
    /* For poll(). */
    const struct pollfd *entries;
    nfds_t count;
    /* For select(), which overwrites its sets. */
    fd_set *sets[3];
    fd_set saved[3];

    uint32_t last_id, wakings, begun;
    int64_t new_timeout[2]; /* Room for a struct timespec of either width. */
};

static inline bool sleep_may_matter(void)
{
    return atomic_load_explicit(&record_end, memory_order_relaxed) > 0 && !__libc_single_threaded;
}

/* Each returns whether there is such a socket. If so, make the call and then sleep_end(). */
bool sleep_begin_poll(struct sleep *sleep, const struct pollfd *entries, nfds_t count);
bool sleep_begin_select(struct sleep *sleep, int count, fd_set *read, fd_set *write,
                        fd_set *except);

/* Returns whether the call has to be begun again, and if so readies its sets. Keeps errno. */
bool sleep_end(struct sleep *sleep, int result);

/* What is left of a timeout that had this many milliseconds, or a little more. */
int64_t sleep_time_left(const struct sleep *sleep, int64_t timeout);
