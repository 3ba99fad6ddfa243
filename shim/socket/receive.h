/* The recv family, on a socket that has a record. */
#pragma once

#include "shim/socket/gate.h"

#include <sys/socket.h>

/* Makes the call that the program made, which is all that its seccomp filter may allow. */
typedef ssize_t receive_function(int fd, struct msghdr *message, int flags);

/* Whether the call's arguments matter to us. If not, pass it on and call receive_note(). */
static inline bool receive_needs_looking_at(const struct record *record)
{
    /* Another thread may carry it during the call. */
    return record_has(record, IS_UDP) &&
           (record_has(record, CARRIED | INHERITED) || !__libc_single_threaded);
}

/* Whether there is not even anything to note. */
static inline bool receive_passes_by(const struct record *record)
{
    return !record_has(record, CARRIED) &&
           (!record_has(record, IS_UDP) ||
            (record_has(record, HAS_RECEIVED) && !gate_guards(record, WAITING)));
}

/* Whether no reply can come, since another process took the socket's place. Sets errno then. */
bool receive_is_in_vain(int fd, const struct record *record, int flags);

/* The message must be readable. */
ssize_t receive_message(receive_function *real, int fd, struct record *record,
                        struct msghdr *message, int flags);

/* Takes the result of any call that receives, with its errno, and gives the program's. */
ssize_t receive_note(int fd, struct record *record, ssize_t result);
