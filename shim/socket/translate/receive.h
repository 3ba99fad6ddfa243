/* The recv family, on a socket that has a record. */
#pragma once

#include "shim/socket/state/guard.h"

#include <sys/socket.h>

/* Makes the call that the program made, which is all that its seccomp filter may allow. */
typedef int receive_function(int fd, struct mmsghdr *messages, unsigned count, int flags,
                             void *timeout);

struct receive_call {
    receive_function *real;
    int fd, flags;
    struct record *record;
    void *timeout; /* That of recvmmsg(), in a form of any width, or NULL. */
    size_t timeout_size;
};

/* Whether the call's arguments matter to us. If not, pass it on and call receive_note(). */
static inline bool receive_needs_looking_at(const struct record *record)
{
    /* Another thread may carry it during the call. */
    return record_has(record, IS_UDP) && (record_has(record, CARRIED) || !__libc_single_threaded);
}

/* Whether there is not even anything to note. */
static inline bool receive_passes_by(const struct record *record)
{
    return !record_has(record, CARRIED) &&
           (!record_has(record, IS_UDP) ||
            (record_has(record, HAS_RECEIVED) && !guard_is_needed(record, WAITING)));
}

/* As recvmmsg(), for 1 to IOV_MAX messages, which must be readable. */
int receive_messages(const struct receive_call *call, struct mmsghdr *messages, unsigned count);

/* Takes the result of any call that receives, with its errno, and gives the program's. */
ssize_t receive_note(int fd, struct record *record, ssize_t result);
