/* The lock file. Each byte is a right that one process holds at a time, and loses when it ends. */
#pragma once

#include "common/cache.h"

#define LOCK_PATH RUN_DIR "/lock"

/* Helpers of different releases may run together, so these never change. */
enum lock_part {
    LOCK_TRANSACTION,
    LOCK_WATCH,
    LOCK_CHECKS,
    LOCK_NAMESERVERS,
    LOCK_DISCOVERY = 16, /* Plus the discovery's key. */
};

/* Complains if it cannot. */
bool lock_open(void);
/* False once the folder has been removed, and our lock with it. Then only a new start helps. */
bool lock_is_intact(void);

/* Complains if it was to wait, and cannot. */
bool lock_take(uint32_t part, bool wait);
void lock_release(uint32_t part);

/* Whether `pref64 watch` runs, in this process or another. It needs no lock_open(). */
bool lock_is_watched(void);
