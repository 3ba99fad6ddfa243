/* All that the helper's decisions depend on, gathered at one moment. */
#pragma once

#include "helper/discovery/query.h"
#include "helper/state.h"

struct world {
    uint64_t now;
    struct config config; /* The last good one; with none, pref64 is off. */
    struct state state;
    struct servers system_servers;
};
