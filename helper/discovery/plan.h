/* Decides which resolvers are to be asked for prefixes (RFC 8880 section 7.1). */
#pragma once

#include "helper/discovery/query.h"
#include "helper/world.h"

/* The servers of the inquiry for a link, best first. */
void plan_servers(const struct world *world, uint32_t link, struct servers *servers);

/* The servers to ask about a prefix of this interface. */
void plan_servers_for_interface(const struct world *world, uint32_t ifindex,
                                struct servers *servers);

/* Adds and removes inquiries, and restarts those whose circumstances have changed. */
void plan_inquiries(struct world *world);
