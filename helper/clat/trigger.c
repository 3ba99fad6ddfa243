#include "helper/clat/trigger.h"

#include "helper/clat/sync.h"
#include "helper/system/runner.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#define FIFO_PATH ROOT "/run/pref64-clat.fifo"
#define LINGER_MS 5000
/* While the network keeps changing, the step gets 1% of a processor, or two runs a second. */
#define CPU_SHARE 100
#define LONGEST_REST_MS 500

static struct runner runner;

static void run_step(void)
{
    static int64_t rest_ms;
    static struct timespec last_end;
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    const int64_t rested_ms =
        (int64_t)(now.tv_sec - last_end.tv_sec) * 1000 + (now.tv_nsec - last_end.tv_nsec) / 1000000;
    poll(NULL, 0, (int)MAX(rest_ms - rested_ms, 0));
    const clock_t before = clock();
    clat_sync();
    fflush(stdout);
    rest_ms =
        MIN((int64_t)(clock() - before) * CPU_SHARE / (CLOCKS_PER_SEC / 1000), LONGEST_REST_MS);
    clock_gettime(CLOCK_MONOTONIC, &last_end);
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

void trigger_stop(void)
{
    if (!runner_runs(&runner))
        trigger_pull();
    runner_stop(&runner);
}

void trigger_serve(int fd)
{
    char wake_ups[4096];
    while (poll(&(struct pollfd){fd, POLLIN, 0}, 1, LINGER_MS) > 0 &&
           read(fd, wake_ups, sizeof wake_ups) > 0)
        run_step();
}
