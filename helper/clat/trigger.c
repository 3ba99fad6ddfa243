#include "helper/clat/trigger.h"

#include "common/clock.h"
#include "helper/clat/step.h"
#include "helper/clat/sync.h"
#include "helper/system/process.h"
#include "helper/util/budget.h"

#include <poll.h>
#include <sys/param.h>

/*
 * Packets may take the old route until the step has run, and a VPN starts with a dozen changes, of
 * which the route is the last. So the burst is long enough for all of them.
 */
static const struct budget_limits limits = {.burst = SECONDS(10), .longest_lag = 500};

static int run_step(void)
{
    static struct budget budget;
    const uint64_t now = clock_now();
    poll(NULL, 0, (int)(MAX(budget.due, now) - now));
    const uint64_t cpu_before = process_cpu_microseconds();
    clat_sync();
    budget_charge(&budget, limits, process_cpu_microseconds() - cpu_before, clock_now());
    return step_awaits_time() ? STEP_REPEAT_MS : NO_REPEAT;
}

struct runner clat_runner = {.fifo = ROOT "/run/pref64-clat.fifo", .step = run_step};

void trigger_pull(void)
{
    if (clat_is_chosen())
        runner_wake(&clat_runner);
}

void trigger_stop(void)
{
    if (runner_has_child(&clat_runner))
        runner_stop(&clat_runner);
    else
        trigger_pull();
}
