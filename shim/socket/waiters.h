/*
 * Who else may be waiting for datagrams on a socket. They would stay with the old one for ever.
 * Nobody can wait on a stream socket that is not connected yet.
 */
#pragma once

#include "shim/socket/holders.h"

enum waiters {
    WAITERS_NONE,
    WAITERS_MOVABLE, /* At most threads in recv, recvfrom or recvmsg, which start again when woken.
                      */
    WAITERS_STUCK,   /* Another process, a thread in read, poll or select, or we cannot tell. */
};

enum waiters waiters_find(const struct holders *holders);
