/* Which prefix and link serve an address. docs/clat.md has this as a table, under "Its link". */
#pragma once

#include "helper/clat/plan/facts.h"

/* Of two refusals, the later one here is the more worth telling. */
enum range_status {
    RANGE_EXCLUDED, /* By the rule. */
    RANGE_NO_ROUTE,
    RANGE_BLOCKED,   /* By a route or a rule for IPv6. */
    RANGE_IN_TUNNEL, /* IPv6 goes to a tunnel, which did not give the prefix. */
    RANGE_UNSUPPORTED_LINK,
    RANGE_IPSEC,
    RANGE_TRANSLATED,
};

struct choice {
    enum range_status status;
    const struct route6 *route6; /* That it takes, or that stands in its way. It may be NULL. */
    const struct prefix *prefix; /* NULL if it is excluded. */
    uint64_t expires;
};

struct choice uplink_choose(const struct facts *facts, struct in_addr address, uint32_t mark);

/* Whether flows that have begun by this route may go on by it, while new ones take another. */
bool uplink_may_keep(const struct facts *facts, const struct route6 *route6);

/* Whether the CLAT's filter can work on the link. */
bool uplink_is_supported(const struct link_entry *link, bool has_linux_5_14);

/* While a tunnel has ordinary IPv4, routes and rules send us nothing but its own packets. */
bool uplink_is_tunnels_own_traffic(const struct facts *facts, struct in_addr address);
