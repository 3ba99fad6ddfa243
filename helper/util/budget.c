#include "helper/util/budget.h"

#include <sys/param.h>

#define CPU_SHARE 100

void budget_charge(struct budget *budget, struct budget_limits limits, uint64_t cpu_microseconds,
                   uint64_t now)
{
    budget->paid_off = MIN(MAX(budget->paid_off, now) + cpu_microseconds * CPU_SHARE / 1000,
                           now + limits.burst + limits.longest_lag);
    budget->due = budget->paid_off - MIN(budget->paid_off, limits.burst);
}
