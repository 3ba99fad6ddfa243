/*
 * What the program has done with each TCP or UDP socket, by descriptor. Keeping it takes no system
 * call, and is safe in a signal handler.
 *
 * close() can be bypassed, and a child of vfork() calls it in its parent's memory, so we do not
 * watch it. A record may therefore outlive its socket, and whatever acts on one asks the kernel
 * first.
 */
#pragma once

#include "common/base.h"

#include <netinet/in.h>
#include <stdatomic.h>
#include <sys/epoll.h>

/* How many other descriptors a socket may have, and still be replaced. */
#define MAX_DUPLICATES 7

enum record_flag {
    /* What the program asked for. */
    IS_TCP = 1 << 0,
    IS_UDP = 1 << 1,
    IS_IPV6 = 1 << 2,

    /* What it has done since. */
    DUPLICATED = 1 << 3,
    PORT_KNOWN = 1 << 4,  /* It has bound the socket, or been told its port. */
    ON_STAND_IN = 1 << 5, /* It has bound the socket to LOCAL_STAND_IN. */
    HAS_SENT = 1 << 6,
    HAS_RECEIVED = 1 << 7,
    IN_EPOLL_BEFORE_FORK = 1 << 8,
    OWN_ROUTING = 1 << 9,     /* It has set an option that takes part in routing. */
    SEVERAL_EPOLLS = 1 << 10, /* More than the one that is recorded. */
    IRREPLACEABLE = 1 << 11,  /* It has done something that a new socket could not take over. */

    /* Where we are with it. */
    REPLACEABLE = 1 << 12, /* It is tied to IPv4, and another socket may yet take its place. */
    CONVERTED = 1 << 13,   /* It is an AF_INET6 socket that passes for AF_INET. */
    MAPPED = 1 << 14,      /* It is the program's own AF_INET6 socket, and we have carried it. */
    CARRIED = CONVERTED | MAPPED,
};

/* What a thread may be doing with a socket that another wants to replace. */
enum activity {
    CHANGING,
    WAITING,
    ACTIVITY_COUNT,
};

struct record {
    _Atomic uint32_t flags; /* The upper half is the set of options that the program has set. */
    _Atomic uint32_t id;    /* Counts up from socket to socket, and is shared by duplicates. */

    /* For guard.h. */
    _Atomic uint32_t threads[ACTIVITY_COUNT];
    _Atomic uint32_t woken_at;
    atomic_bool locked;

    _Atomic uint8_t filtered_prefixes; /* How many its packet filter lets in. */
    _Atomic in_port_t shown_port;      /* The program's, if the socket has had to leave it. */
    _Atomic uint16_t ip_options, enabled_by_shim; /* Sets of enum option_pair: see options.h. */
    _Atomic uint32_t heard;                       /* The tick at which it last received. */
    _Atomic in_addr_t last_connected; /* As an IPv6 UDP socket. INADDR_NONE if not by the NAT64. */

    _Atomic uint32_t reaped_children;       /* As it was at the start: see sharing.h. */
    _Atomic int duplicates[MAX_DUPLICATES]; /* Each is a descriptor plus one. */

    _Atomic int epoll; /* The instance in which this descriptor is registered, or -1. */
    struct epoll_event event;
};

#define FIRST_RECORDS 16
extern struct record first_records[FIRST_RECORDS];
/* One more than the highest descriptor that has had a record. */
extern _Atomic int record_end;

struct record *record_far(int fd);

/* NULL if the descriptor is not known as a TCP or UDP socket. */
static inline struct record *record_of(int fd)
{
    if ((unsigned)fd >= (unsigned)atomic_load_explicit(&record_end, memory_order_relaxed))
        return NULL;
    struct record *record = fd < FIRST_RECORDS ? &first_records[fd] : record_far(fd);
    return record && atomic_load(&record->flags) ? record : NULL;
}

/* Whether it has any of the flags, or all. */
static inline bool record_has(const struct record *record, uint32_t flags)
{
    return record && (atomic_load(&record->flags) & flags);
}

static inline bool record_has_all(const struct record *record, uint32_t flags)
{
    return record && (atomic_load(&record->flags) & flags) == flags;
}

static inline void record_set(struct record *record, uint32_t flags)
{
    if (record && !record_has_all(record, flags))
        atomic_fetch_or(&record->flags, flags);
}

/* Changes the flags of a record, which may be NULL, and of its duplicates. */
void record_change_all(struct record *record, uint32_t set, uint32_t clear);

/* Whether it says that the socket is CARRIED, and rightly. If wrongly, it is put right. */
bool record_is_carried(int fd, struct record *record);

/* False where the shim does nothing. */
bool records_are_kept(void);

/* NULL where the shim does nothing, or has no memory. All three keep errno. */
struct record *record_create(int fd, uint32_t flags);
void record_duplicate(int fd, struct record *record, int new_fd);
void record_forget(int fd);

/* The id of the newest socket, and whether a record is no newer than an id. */
uint32_t record_last_id(void);
static inline bool record_predates(const struct record *record, uint32_t id)
{
    return (int32_t)(atomic_load(&record->id) - id) <= 0;
}

/* The descriptor of the nth duplicate, or -1. It may have been closed since. */
static inline int record_duplicate_at(const struct record *record, size_t n)
{
    const int fd = record->duplicates[n] - 1;
    const struct record *other = record_of(fd);
    return other && other != record && other->id == record->id ? fd : -1;
}
