/*
 * /run/pref64. Any number of helpers may run at once, and any may be killed: each change is one
 * short transaction under a lock. Functions that return false have complained.
 */
#pragma once

#include "helper/world.h"

#define LOCK_PATH RUN_DIR "/lock"

/* Rights that one process holds at a time, and loses when it ends. */
enum lease {
    LEASE_TRANSACTION,
    LEASE_WATCH,
    LEASE_CHECKS,
    LEASE_INQUIRY = 16, /* Plus the inquiry's link. */
};

bool store_open(void);
/* False once the folder has been removed, and our lock with it. Then only a new start helps. */
bool store_is_intact(void);

/* These two are for a process that only looks, and has not opened the store. */
bool store_is_watched(void);
bool store_gather(struct world *world);

/* Takes the lock and gathers the world. */
bool store_begin(struct world *world);
/* Writes the state and the cache where they have changed, says what has, and unlocks. */
bool store_commit(struct world *world);

/*
 * Inside a transaction, takes /etc/pref64.conf as the settings. If it has a fault, complains and
 * keeps the last good ones.
 */
bool store_apply_config(struct world *world);

bool store_lease(uint32_t lease, bool wait);
void store_release(uint32_t lease);
