/* Asks DNS for the prefixes (RFC 7050). */
#pragma once

#include "helper/policy/heuristic.h"
#include "helper/policy/world.h"

/* Asks the server of a discovery. */
void discover(const struct world *world, const struct discovery *discovery,
              struct finding *finding);
