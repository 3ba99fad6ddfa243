/* Writes out what has been decided. */
#pragma once

#include "helper/world.h"

/* Replaces each of the files in /run/pref64 that has changed. Complains if it cannot. */
bool publish(struct world *world);
