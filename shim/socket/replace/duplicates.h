/* The descriptors through which this process holds one socket. */
#pragma once

#include "shim/socket/state/record.h"

struct duplicates {
    uint64_t inode;
    uint32_t flags; /* Of all their records together. */
    size_t count;
    struct duplicate {
        int fd;
        struct record *record;
    } at[1 + MAX_DUPLICATES];
};

/* Finds them, and keeps other threads out. Whatever it returns, call duplicates_unlock(). */
bool duplicates_lock(int fd, struct record *record, struct duplicates *duplicates);
void duplicates_unlock(const struct duplicates *duplicates);

bool duplicates_have_sleepers(const struct duplicates *duplicates);
/*
 * Ends the sleep of every thread that waits for a datagram. The socket is of no use afterwards, to
 * any process.
 */
void duplicates_wake(const struct duplicates *duplicates);

/* Puts the socket behind fd in each of their places. */
bool duplicates_point_to(const struct duplicates *duplicates, int fd);
