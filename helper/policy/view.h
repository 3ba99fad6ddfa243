/* What programs get to see of the helper's decisions. */
#pragma once

#include "helper/policy/world.h"

/* Those of the settings, and the prefixes that have failed. */
#define MAX_AAAA_EXCLUDES (MAX_RANGES + 2 * MAX_PREFIXES)

/* The cache for a world that has been decided. It lasts until the next call. */
struct cache world_as_cache(const struct world *world);
