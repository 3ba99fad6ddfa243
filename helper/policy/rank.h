/* Decides which of the offered prefixes programs use, and which servers are asked for more. */
#pragma once

#include "helper/policy/world.h"

/*
 * Gives each offer and each server its status, and sorts the offers, those in use first. It runs
 * once in a transaction, and all that follows reads its result.
 */
void rank(struct world *world);

/* Goes back to the order of the settings, whichever prefixes have failed before. */
void rank_forget_failures(struct world *world);
