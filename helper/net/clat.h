/* The translator on this host that IPv4 leaves by, if there is one. */
#pragma once

#include "common/cache.h"
#include "helper/netlink/entries.h"
#include "helper/util/output.h"

/* The veth pair of our own CLAT. */
#define CLAT_DEVICE "pref64"
#define CLAT_PEER "pref64-peer"

/* While this file exists, the host's mode is clat. It is empty if the user named that mode. */
#define CLAT_CHOSEN_PATH STATE_FOLDER "/clat"

/* While this one does, the firewall hands what is for our CLAT to a proxy on this host. */
#define CLAT_REDIRECTED_PATH ROOT "/run/pref64-clat.redirected"

bool clat_is_chosen(void);
/* Whether a plain `enable` picked it, which then does not overrule the firewall. */
bool clat_is_default(void);
bool clat_is_redirected(void);
bool clat_owns_device(const char *name);

/* A link that only has its name is none, and comes all zero. Returns 0 or an errno value. */
int clat_find_device(struct link_entry *device);

struct clat {
    char interface[IF_NAMESIZE];
    bool bypassed; /* Lookups give addresses that go past it. */
};

bool clat_find(const struct cache *cache, struct clat *clat);
struct text clat_describe(const struct cache *cache, const struct clat *clat);
