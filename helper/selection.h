/* Decides which of the offered prefixes programs use, and in what order. */
#pragma once

#include "helper/world.h"

/* Rewrites the state's choices. */
void selection_choose(struct world *world);
