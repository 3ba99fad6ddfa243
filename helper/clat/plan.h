/* What the CLAT should do with each IPv4 address, by the rule and by the host's IPv6 routes. */
#pragma once

#include "common/cache.h"
#include "helper/clat/device.h"
#include "helper/clat/record.h"

struct planned_range {
    struct range4 range;   /* But for the longer ones inside it. */
    struct in_addr sample; /* An address that is in none of those. */
    uint32_t mark;         /* As in struct clat_range4. */
    struct clat_destination to;
};

struct plan {
    bool always;         /* synthesize = always */
    bool shares_address; /* With IPv6 sockets, for any range. */
    /* Those of each mark are sorted, so that each comes before those inside it. */
    LIST(struct planned_range, CLAT_MAX_RANGES) ranges;
    LIST(struct link_facts, MAX_UPLINKS) uplinks;
    LIST(struct clat_mark, CLAT_MAX_MARKS) marks;
    uint32_t device_mtu, route_mtu;
};

/* False if nothing can be translated. */
bool plan_make(struct plan *plan, const struct cache *cache, struct obstacle *obstacle);

static inline bool is_translated(const struct planned_range *range)
{
    return range->to.expires != 0;
}
