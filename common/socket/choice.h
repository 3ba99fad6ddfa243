/* Which destinations of a socket go through the NAT64, and by which prefix. */
#pragma once

#include "common/cache.h"

enum mode {
    MODE_IDLE,         /* There is no prefix, or IPv4 has a default route that counts. */
    MODE_KERNEL_FIRST, /* The kernel will refuse what we should carry. */
    MODE_RULE_FIRST,   /* It would take a route that does not count. */
};

enum mode choice_of_mode(const struct cache *cache);

enum occasion {
    REFUSED,    /* The kernel has found no route. */
    UNTRIED,    /* The kernel has not been asked yet. */
    CONNECTING, /* The same, and connect() will tell at no cost if IPv6 has no route. */
    NEW_PREFIX, /* The peer is behind the NAT64 already, by a prefix that has been withdrawn. */
};

/* interface is the one that the program has named, or 0. */
bool choice_of_prefix(const struct cache *cache, struct in_addr v4, enum occasion occasion,
                      int interface, struct prefix *chosen);
