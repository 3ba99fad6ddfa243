/* The host's IPv4 addresses, routes and rules: what others have, and the CLAT's own. */
#pragma once

#include "helper/clat/plan.h"

/* False if the CLAT is to yield to IPv4 that the host has without it. device may be 0. */
bool ipv4_is_lacking(uint32_t device, bool always, struct obstacle *obstacle);

/* The address of 192.0.0.0/29 to use: the device's present one, or one that nothing else has. */
bool ipv4_choose_address(uint32_t device, struct in_addr *address, struct obstacle *obstacle);

/* Both return 0 or an errno value, and change only what differs. */

/* Makes it the device's only one. INADDR_ANY leaves it none. */
int ipv4_set_address(uint32_t device, struct in_addr address);
/* Without a plan, it removes all of ours. */
int ipv4_set_routes(uint32_t device, struct in_addr address, const struct plan *plan);
