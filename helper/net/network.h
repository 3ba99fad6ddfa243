/* Reads the host's network, as helper/policy/ wants it. */
#pragma once

#include "helper/netlink/entries.h"
#include "helper/policy/world.h"

/* Both return 0 or an errno value. */
int network_read(struct network *network, const struct state *known);
/* Looks up the routes to the prefixes and servers that the world now has. */
int network_read_routes(struct world *world);

/* An address that only a default route, or one for all of 2000::/3, leads to. */
extern const struct in6_addr anywhere6;

/* The rest are for reports and guesses, where an error is as good as no route. */

/* The kernel's route to an address, or to an IPv4 one that is mapped. */
struct route_entry route_to(const struct in6_addr *address);
/*
 * The route that traffic through a NAT64 prefix takes. It exists if any part of the prefix has one.
 */
struct route_entry route_to_prefix(const struct prefix *prefix);
/* The interface by which a server is reached, or 0. */
uint32_t interface_of_server(const struct server *server);
