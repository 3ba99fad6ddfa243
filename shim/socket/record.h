/*
 * What the program has done with each TCP or UDP socket, by descriptor. Keeping it takes no system
 * call, and is safe in a signal handler.
 *
 * close() can be bypassed, and a child of vfork() calls it in its parent's memory, so we do not
 * watch it. A record may therefore outlive its socket, and whatever acts on one asks the kernel
 * first.
 */
#pragma once

#include "common/socket/options.h"

#include <netinet/in.h>
#include <stdatomic.h>
#include <sys/epoll.h>

enum record_flag {
    /* What the program asked for. */
    IS_TCP = 1 << 0,
    IS_UDP = 1 << 1,
    IS_IPV6 = 1 << 2,

    /* What it has done since. */
    DUPLICATED = 1 << 3,
    INHERITED = 1 << 4,   /* It has made a process. */
    PORT_KNOWN = 1 << 5,  /* It has bound the socket, or been told its port. */
    ON_STAND_IN = 1 << 6, /* It has bound the socket to LOCAL_STAND_IN. */
    HAS_SENT = 1 << 7,
    HAS_RECEIVED = 1 << 8,
    AWAITED = 1 << 9,
    AWAITED_BEFORE_FORK = 1 << 10,
    SEND_BUFFER_SET = 1 << 11,
    RECEIVE_BUFFER_SET = 1 << 12,
    STEERED = 1 << 13,        /* It has set an option that takes part in routing. */
    SEVERAL_EPOLLS = 1 << 14, /* More than the one that is recorded. */
    PINNED = 1 << 15,         /* It has done something that a new socket could not take over. */

    /* Where we are with it. */
    REPLACEABLE = 1 << 16, /* It is tied to IPv4, and another socket may yet take its place. */
    DECLARED = 1 << 17,    /* The relatives know that this process uses it. */
    CONVERTED = 1 << 18,   /* It is an AF_INET6 socket that passes for AF_INET. */
    MAPPED = 1 << 19,      /* It is the program's own AF_INET6 socket, and we have carried it. */
    CARRIED = CONVERTED | MAPPED,
};

/* What a thread may be doing with a socket that another wants to replace. */
enum activity {
    CHANGING,
    WAITING,
    ACTIVITY_COUNT,
};

struct record {
    _Atomic uint32_t flags;
    _Atomic uint32_t id; /* Counts up from socket to socket, and is shared by duplicates. */

    /* For gate.h. */
    _Atomic uint32_t threads[ACTIVITY_COUNT];
    _Atomic uint32_t woken_at;
    atomic_bool closed_off;

    _Atomic uint8_t filtered_prefixes;     /* How many its packet filter lets in. */
    _Atomic in_port_t shown_port;          /* The program's, if the socket has had to leave it. */
    _Atomic uint16_t ip_options, borrowed; /* Sets of enum twin: see options.h. */
    _Atomic uint32_t heard;                /* The tick at which it last received. */
    _Atomic in_addr_t last_connected; /* As an IPv6 UDP socket. INADDR_NONE if not by the NAT64. */

    _Atomic uint32_t options[OPTION_LEVELS]; /* An OPTION_BIT for each that has been set. */

    _Atomic int epoll; /* The instance in which this descriptor is registered, or -1. */
    struct epoll_event event;
};

#define FIRST_RECORDS 32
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

/* Changes the flags of a record and of its duplicates. */
void record_change_all(struct record *record, uint32_t set, uint32_t clear);

/* Whether it says that the socket is CARRIED, and rightly. If wrongly, it is put right. */
bool mark_confirm(int fd, struct record *record);

/* False where the shim does nothing. */
bool records_are_kept(void);

/* NULL where the shim does nothing, or has no memory. Both keep errno. */
struct record *record_create(int fd, uint32_t flags);
void record_duplicate(struct record *record, int new_fd);
void record_forget(int fd);

/* The id of the newest socket, and whether a record is no newer than an id. */
uint32_t record_last_id(void);
static inline bool record_predates(const struct record *record, uint32_t id)
{
    return (int32_t)(atomic_load(&record->id) - id) <= 0;
}

/* Goes through the descriptors whose records have all of the flags. */
int record_next(int after, uint32_t flags);
#define FOR_EACH_RECORDED(fd, flags) for (int fd = -1; (fd = record_next(fd, flags)) >= 0;)

/* Goes through a record, which may be NULL, and those of its duplicates. */
struct record *record_next_duplicate(const struct record *record, int *after);
#define FOR_EACH_ALIKE(each, first)                                                                \
    for (int at = -1, once = 1; once; once = 0)                                                    \
        for (struct record * (each) = (first); (each); (each) = record_next_duplicate(first, &at))
