/*
 * All that the helper's decisions depend on, gathered at one moment. This folder's functions are
 * pure: they read no clock, file or socket, and change nothing but their arguments.
 */
#pragma once

#include "helper/policy/network.h"

struct world {
    uint64_t now;
    uint64_t slept;       /* How long the host has been suspended since it booted. */
    bool watched;         /* Whether `pref64 watch` runs, in this process or another. */
    bool cannot_ping;     /* This helper would make the checks, but has no socket for it. */
    bool has_clat;        /* Whether the host's mode is clat. */
    struct config config; /* The last good one; with none, pref64 is off. */
    struct state state;
    struct network network;
};

/* The two ends of a transaction. Between them the caller learns whatever is new. */

/* Brings the state up to the time and the network. */
void world_advance(struct world *world);
/* Decides which prefixes are used, and what is to be asked and checked. */
void world_decide(struct world *world);
