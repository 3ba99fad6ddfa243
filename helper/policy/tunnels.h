/*
 * A VPN may run through the CLAT, and so depend on the prefix of the link beneath it. But it also
 * takes the host's resolvers over, and its kill switch may silence the link's own.
 */
#pragma once

#include "helper/policy/world.h"

/*
 * Whether DNS gave it for a link beneath a tunnel. Then only an answer by that link takes it away.
 */
bool tunnels_hold(const struct world *world, const struct offer *offer);

/* Keeps those from expiring. */
void tunnels_extend(struct world *world);
/* When that is next needed, or NEVER. */
uint64_t tunnels_next_extension(const struct world *world);

/* Whether DNS has spoken for the link of an offer whose own server is no longer asked. */
bool tunnels_link_has_answered(const struct world *world, const struct offer *offer);

/* The link by which to ask one of the host's servers that is silent by its usual one, or 0. */
uint32_t tunnels_link_to_retry(const struct world *world, const struct discovery *discovery,
                               uint32_t usual);
