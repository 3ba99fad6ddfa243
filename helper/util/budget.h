/* Keeps the work that a busy network causes to a hundredth of a core, after a burst. */
#pragma once

#include <stdint.h>

/* In milliseconds, of which it takes a hundred to pay for one of processor time. */
struct budget_limits {
    uint64_t burst;       /* The debt that may build up before any work waits. */
    uint64_t longest_lag; /* No work waits longer than this. */
};

/* Starts as zeros. Times are those of clock_now(). */
struct budget {
    uint64_t paid_off; /* When all the work so far will have been paid for. */
    uint64_t due;      /* When more may be done. */
};

void budget_charge(struct budget *budget, struct budget_limits limits, uint64_t cpu_microseconds,
                   uint64_t now);
