/*
 * Whether another process may hold a UDP socket. The kernel tells that only by letting the socket
 * outlive its replacement, when this process cannot get it back. So this is judged from what the
 * kernel says of this process's parent and children at the moment. All of it keeps errno.
 */
#pragma once

#include "shim/socket/state/record.h"

/* The page faults of the children that have been waited for. Each such child adds some. */
uint32_t sharing_reaped_children(void);
/* Makes the call, and notes which sockets both processes then have. */
pid_t sharing_fork(pid_t (*real)(void));
bool sharing_has_forked(const struct record *record);

enum sharing {
    UNSHARED,
    PERHAPS_SHARED, /* A child has ended, and may have left it to a child of its own. */
    SHARED,
};

/* With strict, a close-on-exec socket too gets no benefit of the doubt. */
enum sharing sharing_of(const struct record *record, uint64_t inode, bool survives_exec,
                        bool strict);
