/* What a finding does to the state, and when DNS is asked again. */
#pragma once

#include "common/clock.h"
#include "helper/discovery/heuristic.h"

/* How long before a prefix ends it is asked for again (RFC 7050 section 3). */
#define REFRESH_LEAD SECONDS(10)
#define SHORTEST_RETRY SECONDS(1) /* RFC 9520 section 3.2 */

bool outcome_is_failure(enum outcome outcome);

/* Records a finding of the inquiry. */
void schedule_record(struct state *state, struct inquiry *inquiry, const struct finding *finding,
                     uint64_t now);

/* Makes the inquiry due, because what it learned may no longer hold. */
void schedule_restart(struct inquiry *inquiry, uint64_t now);
