/* Whether the CLAT is to run, and what it is to do with each IPv4 address. */
#pragma once

#include "helper/clat/plan/obstacle.h"
#include "helper/clat/plan/uplink.h"

struct planned_range {
    struct range4 range; /* But for the longer ones inside it. */
    uint32_t mark;       /* As in struct clat_range4. */
    enum range_status status;
    struct clat_destination to;
};

/* A link by which flows with this prefix go on, if that is where they began. */
struct kept_hop {
    struct prefix prefix;
    struct clat_hop hop;
};

struct plan {
    struct obstacle obstacle;
    struct refusals refusals;
    bool awaits_time;        /* For its connections to end, or to see whether a failure lasts. */
    bool aborts_connections; /* It is down, and not just for a moment. */
    bool shares_address;     /* With IPv6 sockets, for any range. */
    struct in_addr address;
    /* Those of each mark are sorted, so that each comes before those inside it. */
    LIST(struct planned_range, CLAT_MAX_RANGES) ranges;
    LIST(struct link_entry, MAX_UPLINKS) uplinks; /* First the one that most addresses take. */
    LIST(struct clat_mark, CLAT_MAX_MARKS) marks;
    LIST(struct kept_hop, MAX_PREFIXES) kept_hops;
    uint32_t device_mtu, route_mtu;
};

/* False if the plan would be the same whatever IPv6's routes are. */
bool plan_needs_ipv6(const struct facts *facts);

void plan_make(struct plan *plan, const struct facts *facts);

#define SELECTIVE_RULES                                                                            \
    "IPv6 has routing rules by user, protocol or port, which the CLAT's packets would go round"
