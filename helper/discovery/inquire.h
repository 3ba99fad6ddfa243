/* Carries out one inquiry: asks its servers, and stores what they say. */
#pragma once

#include "helper/world.h"

/*
 * Does nothing if the inquiry is no longer due once it is this process's turn, so that helpers
 * that run together ask once. False if the result could not be stored.
 */
bool inquire(struct world *world, uint32_t link);

/* What the inquiry last gave, as part of a sentence. */
struct text inquiry_describe(const struct inquiry *inquiry);
