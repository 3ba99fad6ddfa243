/* All that the helper's decisions depend on, gathered at one moment. */
#pragma once

#include "helper/discovery/query.h"
#include "helper/system/network.h"

struct world {
    uint64_t now;
    uint64_t slept;       /* How long the host has been suspended since it booted. */
    bool watched;         /* Whether `pref64 watch` runs, in this process or another. */
    bool written;         /* Whether the last commit changed the state. */
    struct config config; /* The last good one; with none, pref64 is off. */
    struct state state;
    struct network network;
    struct servers system_servers;
};
