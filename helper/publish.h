/* Writes out what has been decided. */
#pragma once

#include "helper/world.h"

/* Replaces each of the files in /run/pref64 that has changed. Complains if it cannot. */
bool publish(const struct world *world);

/* Says one line for each prefix that has come into use or gone out of it. */
void publish_report(const struct state *before, const struct state *after);
