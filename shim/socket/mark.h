/*
 * Which sockets have been carried over to IPv6. The mark is an option of the socket itself, so it
 * follows dup and fork and ends with the socket, however that is closed.
 */
#pragma once

#include "common/address.h"

#include <stdatomic.h>

/* What the program believes the socket's peers to be. */
enum guise {
    GUISE_NONE,
    GUISE_IPV4,   /* It made an AF_INET socket. */
    GUISE_MAPPED, /* It made an AF_INET6 socket and named ::ffff:a.b.c.d. */
};

#define MAX_USED_PREFIXES 32

/* These spare a process that has carried nothing every extra system call. */
extern _Atomic uint32_t used_prefix_count;
extern _Atomic uint32_t datagram_epoch; /* Changes whenever a datagram socket is carried. */

static inline bool any_carried(void)
{
    return atomic_load_explicit(&used_prefix_count, memory_order_relaxed) != 0;
}

static inline uint32_t current_epoch(void)
{
    return atomic_load_explicit(&datagram_epoch, memory_order_relaxed);
}

/* These keep errno. */
enum guise mark_get(int fd);
bool mark_set(int fd, enum guise guise);

/* The value of an int option, or -1. Keeps errno. */
int option_int(int fd, int level, int name);

/*
 * The prefixes that this process has sent through. A connection keeps its address after the
 * prefix has left the cache, so they are never forgotten. False if the table is full.
 */
bool used_prefix_add(const struct prefix *prefix);
/* False for an entry that another thread is still writing. */
bool used_prefix_get(uint32_t index, struct prefix *prefix);
bool used_prefix_extract(const struct in6_addr *address, struct in_addr *v4);

/*
 * An AF_INET6 socket may talk to mapped and to synthetic addresses at once, and each reply must
 * come from the address that was named. This remembers the mapped ones, with rare false positives.
 */
void note_named_as_mapped(struct in_addr v4);
bool named_as_mapped(struct in_addr v4);
