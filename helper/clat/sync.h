/*
 * The privileged step. It compares the host with what the cache asks for and mends the difference,
 * so it is safe to repeat and may be killed at any point. It reads nothing from the network.
 */
#pragma once

#include "helper/clat/record.h"
#include "helper/net/clat.h"

/* Both say what has changed, and are false if the kernel refused something. */
bool clat_sync(void);
/* Takes all of it away, whatever the mode. */
bool clat_remove(void);

/* Whether the last step left it up only for its connections, whose end nothing announces. */
bool clat_is_draining(void);

/* Sets up a whole CLAT in a network namespace of its own, to see whether the kernel allows it. */
bool clat_try(struct obstacle *obstacle);
