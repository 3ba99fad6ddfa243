/* What a finding does to the state, and when DNS is asked again. */
#pragma once

#include "helper/discovery/heuristic.h"

bool outcome_is_failure(enum outcome outcome);

/* Records a finding of the inquiry. Its prefixes belong to the interface ifindex. */
void schedule_record(struct state *state, struct inquiry *inquiry, const struct finding *finding,
                     uint32_t ifindex, uint64_t now);

/* Makes the inquiry due, because what it learned may no longer hold. */
void schedule_restart(struct inquiry *inquiry, uint64_t now);
