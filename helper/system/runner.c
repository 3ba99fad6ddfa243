#include "helper/system/runner.h"

#include <poll.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

bool runner_start(struct runner *runner, int (*step)(void))
{
    int ends[2];
    if (geteuid() != 0)
        return true;
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return false;
    *runner = (struct runner){fork(), ends[1]};
    if (runner->process == 0) {
        char wake_ups[4096];
        signal(SIGHUP, SIG_IGN); /* Which is for `watch`. */
        close(ends[1]);
        for (int repeat = NO_REPEAT; poll(&(struct pollfd){ends[0], POLLIN, 0}, 1, repeat) == 0 ||
                                     read(ends[0], wake_ups, sizeof wake_ups) > 0;)
            repeat = step();
        _exit(0);
    }
    close(ends[0]);
    return runner_runs(runner);
}

bool runner_runs(const struct runner *runner)
{
    return runner->process > 0;
}

bool runner_has_died(struct runner *runner)
{
    if (!runner_runs(runner) || waitpid(runner->process, NULL, WNOHANG) != runner->process)
        return false;
    runner->process = 0;
    return true;
}

void runner_wake(const struct runner *runner)
{
    if (runner_runs(runner))
        send(runner->wake_up, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL);
}

void runner_stop(const struct runner *runner)
{
    if (!runner_runs(runner))
        return;
    runner_wake(runner);
    shutdown(runner->wake_up, SHUT_WR);
    waitpid(runner->process, NULL, 0);
}
