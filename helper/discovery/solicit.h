/* When to send Router Solicitations (RFC 4861 section 6.3.7). */
#pragma once

#include "helper/world.h"

#define MAX_SOLICITATIONS 3

/* Inside a transaction, solicits each link that is due, up to limit times for each attachment. */
void solicit_links(struct world *world, int router_fd, uint32_t limit);

/* When the next is due, or NEVER. */
uint64_t solicit_next(const struct world *world, uint32_t limit);

/* When a link was last solicited for the first time and has not answered, or 0. */
uint64_t solicit_unanswered(const struct state *state);
