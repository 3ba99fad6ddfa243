/* The state in the cache's container, and under its rule: a released layout never changes. */
#pragma once

#include "helper/policy/state.h"

#define STATE_MAGIC 0x53343650U /* "P64S" on a little-endian host */
#define STATE_MAX_SIZE (2 * CONFIG_MAX_SIZE)

/* state must be all zero or in use. An image that is damaged gives an empty state, and false. */
bool state_decode(struct state *state, const struct bytes *image);
struct bytes state_encode(const struct state *state);
