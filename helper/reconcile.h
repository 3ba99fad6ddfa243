/* Brings the state into line with the network and the time. */
#pragma once

#include "helper/world.h"

/* Forgets what has expired, and all that belonged to a network which an interface has left. */
void reconcile(struct world *world);

/* Lets every link be solicited again. */
void reconcile_resolicit(struct state *state);
