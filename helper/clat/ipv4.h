/* The CLAT's IPv4 address, routes and rules. Each function returns 0 or an errno value. */
#pragma once

#include "helper/clat/plan/ipv4.h"

/* Fills in the facts about IPv4, by the settings that they already have. */
int ipv4_gather(struct facts *facts);
/* Fills in the routes that others have to our device. */
int ipv4_gather_other_routes(struct facts *facts);

/* These change only what differs from the facts. */

/* Makes it the device's only one, with the route to the gateway. INADDR_ANY leaves it none. */
int ipv4_set_address(const struct facts *facts, uint32_t device, struct in_addr address);
/* Without a plan, it removes all of ours. */
int ipv4_set_routes(const struct facts *facts, uint32_t device, const struct plan *plan);
int ipv4_set_rules(const struct facts *facts, const struct rules4 *wanted);
