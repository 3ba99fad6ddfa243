#include "helper/clat/trigger.h"

#include "common/clock.h"
#include "helper/clat/step.h"
#include "helper/clat/sync.h"
#include "helper/system/process.h"
#include "helper/system/runner.h"
#include "helper/util/budget.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#define FIFO_PATH ROOT "/run/pref64-clat.fifo"
#define LINGER_MS 5000

/*
 * Packets may take the old route until the step has run, and a VPN starts with a dozen changes, of
 * which the route is the last. So the burst is long enough for all of them.
 */
static const struct budget_limits limits = {.burst = SECONDS(10), .longest_lag = 500};

static struct runner runner;

static int run_step(void)
{
    static struct budget budget;
    const uint64_t now = clock_now();
    poll(NULL, 0, (int)(MAX(budget.due, now) - now));
    const uint64_t cpu_before = process_cpu_microseconds();
    clat_sync();
    fflush(stdout);
    budget_charge(&budget, limits, process_cpu_microseconds() - cpu_before, clock_now());
    return step_awaits_time() ? STEP_REPEAT_MS : NO_REPEAT;
}

void trigger_start(void)
{
    if (!runner_start(&runner, run_step))
        complain("the CLAT will not follow: %s", strerror(errno));
}

void trigger_pull(void)
{
    if (!clat_is_chosen())
        return;
    runner_wake(&runner);
    /* Opened for reading too, so that it raises no SIGPIPE whatever becomes of the other end. */
    const int fd = runner_runs(&runner) ? -1 : open(FIFO_PATH, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (fd >= 0 && write(fd, "", 1) < 0 && errno != EAGAIN)
        complain("cannot write to " FIFO_PATH ": %s", strerror(errno));
    if (fd >= 0)
        close(fd);
}

bool trigger_has_died(void)
{
    return runner_has_died(&runner);
}

void trigger_stop(void)
{
    if (!runner_runs(&runner))
        trigger_pull();
    runner_stop(&runner);
}

void trigger_serve(int fd)
{
    char wake_ups[4096];
    for (int repeat = NO_REPEAT;; repeat = run_step()) {
        const int ready =
            poll(&(struct pollfd){fd, POLLIN, 0}, 1, repeat == NO_REPEAT ? LINGER_MS : repeat);
        if (ready == 0 ? repeat == NO_REPEAT : read(fd, wake_ups, sizeof wake_ups) <= 0)
            return;
    }
}
