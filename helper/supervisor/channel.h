/* Numbers between two of our own processes. */
#pragma once

#include "common/base.h"

#include <errno.h>
#include <sys/socket.h>

static inline bool channel_open(int ends[2])
{
    return socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) == 0;
}

static inline bool channel_tell(int end, int number)
{
    return send(end, &number, sizeof number, MSG_NOSIGNAL) == sizeof number;
}

/* False once the other process has gone. */
static inline bool channel_hear(int end, int *number)
{
    return recv(end, number, sizeof *number, 0) == sizeof *number;
}
