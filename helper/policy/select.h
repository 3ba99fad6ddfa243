/* Decides which of the offered prefixes programs use, and in what order. */
#pragma once

#include "helper/policy/world.h"

/* What the routes and the last check say of it. */
enum reach offer_reach(const struct world *world, const struct offer *offer);
/* Whether it has the validation that is required, and has not failed. */
bool offer_is_usable(const struct world *world, const struct offer *offer);
/* Whether it has not failed lately either. Only then does it stand in the way of other sources. */
bool offer_is_steady(const struct world *world, const struct offer *offer);

/* Rewrites the state's choices. */
void select_prefixes(struct world *world);

/* After that, keeps one connectivity check for each prefix in use that can have one. */
void select_checks(struct world *world);
/* NULL if the check is no longer wanted. */
const struct choice *choice_of_check(const struct world *world, const struct check *check);
