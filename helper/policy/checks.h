/* Decides which prefixes have a connectivity check (RFC 7050 section 3.2). */
#pragma once

#include "helper/policy/world.h"

/*
 * After the ranking, keeps one for each prefix in use that can have one. One that has failed
 * is kept even if its prefix is no longer offered: we stop asking a dead NAT64's DNS64,
 * but programs may not.
 */
void checks_assign(struct world *world);
/* The offer that the check is for, or NULL. */
const struct offer *offer_of_check(const struct world *world, const struct check *check);

/* Whether it neither fails nor has lately. Only then does it stand in the way of other sources. */
bool offer_is_steady(const struct world *world, const struct offer *offer);
