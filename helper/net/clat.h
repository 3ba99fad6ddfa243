/* The translator on this host that IPv4 leaves by, if there is one. */
#pragma once

#include "common/cache.h"
#include "helper/util/output.h"

#include <net/if.h>

struct clat {
    char interface[IF_NAMESIZE];
    bool bypassed; /* Lookups give addresses that go past it. */
};

bool clat_find(const struct cache *cache, struct clat *clat);
struct text clat_describe(const struct cache *cache, const struct clat *clat);
