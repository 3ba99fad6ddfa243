/* The translator on this host that IPv4 leaves by, if there is one. */
#pragma once

#include "common/cache.h"
#include "helper/util/output.h"

#include <net/if.h>

/* The veth pair of our own CLAT. */
#define CLAT_DEVICE "pref64"
#define CLAT_PEER "pref64-peer"

/* While this file exists, the host's mode is clat. */
#define CLAT_CHOSEN_PATH STATE_FOLDER "/clat"

bool clat_is_chosen(void);
bool clat_owns_device(const char *name);

/* Whether IPv4 has a default route that counts, and that is not our own CLAT's. */
bool host_has_ipv4(void);

struct clat {
    char interface[IF_NAMESIZE];
    bool bypassed; /* Lookups give addresses that go past it. */
};

bool clat_find(const struct cache *cache, struct clat *clat);
struct text clat_describe(const struct cache *cache, const struct clat *clat);
