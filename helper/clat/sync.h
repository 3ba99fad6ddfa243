/*
 * The ways into the privileged step, each under its lock. It compares the host with what the cache
 * asks for and mends the difference, so it is safe to repeat and may be killed at any point. It
 * reads nothing from the network.
 */
#pragma once

#include "helper/clat/firewall.h"
#include "helper/clat/record.h"
#include "helper/net/clat.h"

/* Both say what has changed, and are false if the kernel refused something. */
bool clat_sync(void);
/* Takes all of it away, whatever the mode. */
bool clat_remove(void);

/* Sets up a whole CLAT in a network namespace of its own, to see whether the kernel allows it. */
bool clat_try(struct obstacle *obstacle);

/* Gives what firewall_probe() does. Unless the CLAT is up, it sets up enough of one for that. */
struct text clat_probe_firewall(const struct probed_prefixes *prefixes);
