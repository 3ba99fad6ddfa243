/* IPv4 routes and rules, as values that can be listed, compared, added and deleted. */
#pragma once

#include "common/address.h"
#include "helper/util/list.h"

/* Neither has padding, so memcmp() compares them. */

struct route4 {
    struct range4 to;
    struct in_addr gateway, source;
    uint32_t table, type, protocol, scope, link, metric, mtu;
};

struct rule4 {
    struct range4 from;
    uint32_t priority, table, protocol;
    uint16_t own_packets_only; /* iif lo */
    uint16_t skips_default;    /* suppress_prefixlength 0 */
};

/* All of these return 0 or an errno value. */

int route4_each(void (*callback)(const struct route4 *route, void *context), void *context);
int rule4_each(void (*callback)(const struct rule4 *rule, void *context), void *context);

/* An added route comes before others with the same destination and metric. */
int route4_change(const struct route4 *route, bool add);
int rule4_change(const struct rule4 *rule, bool add);

/* The route that a packet would take, if it had to leave by that link. link may be 0. */
int route4_look_up(struct in_addr address, uint32_t link, struct route4 *route);
