/*
 * Keeps other threads clear of a socket while it is replaced. A thread that changes the socket is
 * let finish. One that sleeps on it would stay with the old socket for ever, so it is woken, and
 * makes its call again. With one thread, there is nothing to do.
 */
#pragma once

#include "shim/socket/state/record.h"

#include <sys/single_threaded.h>

struct call_guard {
    struct record *record; /* NULL if the thread was not counted. */
    enum activity activity;
    uint32_t id, wakings;
};

/* How often sleepers have been woken. */
extern _Atomic uint32_t guard_wakings;

static inline bool guard_is_needed(const struct record *record, enum activity activity)
{
    /* Nobody sleeps on a TCP socket that is not connected. */
    return record_has_all(record, activity == WAITING ? REPLACEABLE | IS_UDP : REPLACEABLE) &&
           !__libc_single_threaded;
}

/* For the program's calls. They keep errno. */

/* Waits for a replacement that is under way, and returns whether there was one. */
bool guard_await_replacement(const struct record *record);
/* The first returns guard_wakings as it was before. */
uint32_t guard_count_in(struct record *record, enum activity activity);
void guard_count_out(struct record *record, enum activity activity);

/* The record may be NULL. Look at its flags only afterwards. */
static inline struct call_guard guard_enter(struct record *record, enum activity activity)
{
    if (!guard_is_needed(record, activity))
        return (struct call_guard){0};
    return (struct call_guard){record, activity, record->id, guard_count_in(record, activity)};
}

/* Returns whether the call was woken, and so has to be made again. */
static inline bool guard_leave(struct call_guard guard)
{
    if (!guard.record || guard.record->id != guard.id)
        return false;
    guard_count_out(guard.record, guard.activity);
    return (int32_t)(guard.record->woken_at - guard.wakings) > 0;
}

/* In the child of a fork, to which the other threads have not come along. */
void guard_forget_threads(void);

/* For the one who replaces, between these two, with signals blocked. */
void guard_lock_process(void);
void guard_unlock_process(void);

/* Once the record is locked, no more threads come in. False if one does not leave. */
bool guard_await_none(const struct record *record, enum activity activity);
