/* Decides which resolvers are to be asked for prefixes (RFC 8880 section 7.1). */
#pragma once

#include "helper/policy/world.h"

/* The servers of a link, or for 0 those of the host, best first. */
void resolvers_for_discovery(const struct world *world, uint32_t link, struct servers *servers);

/* The servers to ask about the NAT64 of an interface, with those that have failed last. */
void resolvers_for_interface(const struct world *world, uint32_t ifindex, struct servers *servers);

/* Restarts each discovery whose circumstances have changed, and hastens those that are needed. */
void resolvers_follow(struct world *world);
/*
 * For rank(), once each offer has been judged by itself. Lists the servers that count. While one of
 * a link's gives a prefix that has not failed, it puts the others on standby.
 */
void resolvers_rank(struct world *world);
