/* The IPv4 routes and rules that lead to a CLAT which is up. */
#pragma once

#include "helper/clat/plan/plan.h"

#define OWN_TABLE 6464
/* systemd-networkd deletes the rules and routes of others, unless they claim to be the kernel's. */
#define OWN_PROTOCOL RTPROT_KERNEL
/*
 * The last before that of the main table, so that a VPN's rules come first whenever it made them.
 */
#define RULE_PRIORITY 32765

/* By which the gateway is reached. It comes before all others, and goes with the address. */
struct route_entry plan_gateway_route(struct in_addr address, uint32_t device);

void plan_routes(struct routes4 *routes, const struct plan *plan, const struct facts *facts,
                 uint32_t device);
void plan_rules(struct rules4 *rules, const struct plan *plan, const struct facts *facts);
