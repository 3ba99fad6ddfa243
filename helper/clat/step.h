/*
 * One run of the privileged step: it gathers the facts, has plan/ decide, and applies the
 * difference. Each function that fails says why in the record's obstacle.
 */
#pragma once

#include "common/cache.h"
#include "helper/clat/record.h"

#define STEP_REPEAT_MS 3000

/* cache is NULL if there is none. */
void step_follow(struct clat_record *record, const struct cache *cache);

/* These two tell of the last of those runs. */

/* Whether it waits for something that no event announces, and is to be repeated. */
bool step_awaits_time(void);
/* Whether ordinary IPv4 goes to the CLAT, and not to a tunnel or to other IPv4. */
bool step_has_ordinary_traffic(void);

/* Returns 0 or an errno value. */
int step_take_down(struct clat_record *record);

/* Sets up a whole CLAT in a network namespace that is empty. */
bool step_rehearse(struct clat_record *record);

/* Sets up the device, its programs and the route to the gateway, with nothing to translate. */
bool step_prepare_probes(struct clat_record *record, struct in_addr *address);
