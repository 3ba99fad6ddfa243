/* Whether the shim acts here: only with pref64 on the hosts line, or under `pref64 run`. */
#pragma once

#include "common/snapshot.h"

/* Reads nsswitch.conf, or in another root gives the last answer. Safe in a signal handler. */
bool switch_is_on(void);

/* Takes a snapshot if the switch is on and there is a prefix. Safe in a signal handler. */
static inline bool switch_snapshot(struct snapshot *snapshot)
{
    return snapshot_take(snapshot, switch_is_on);
}

/* Call it before a lookup. */
void switch_prepare_lookup(void);
