#include "helper/system/runner.h"

#include "helper/util/output.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#define LINGER_MS 5000
#define FOR_EVER (-1)

/* A step is not cut short when its unit is stopped. */
static int run_whole_step(const struct runner *runner)
{
    sigset_t stop, before;
    sigemptyset(&stop);
    sigaddset(&stop, SIGTERM);
    sigprocmask(SIG_BLOCK, &stop, &before);
    const int repeat = runner->step();
    fflush(stdout);
    sigprocmask(SIG_SETMASK, &before, NULL);
    return repeat;
}

/* Until the input ends, or nothing has been due for the time to linger. */
static void follow(const struct runner *runner, int fd, int repeat, int linger)
{
    char wake_ups[4096];
    for (;; repeat = run_whole_step(runner)) {
        const int ready =
            poll(&(struct pollfd){fd, POLLIN, 0}, 1, repeat == NO_REPEAT ? linger : repeat);
        if (ready == 0 ? repeat == NO_REPEAT : read(fd, wake_ups, sizeof wake_ups) <= 0)
            return;
    }
}

void runner_start(struct runner *runner)
{
    int ends[2];
    if (geteuid() != 0)
        return;
    const pid_t child = socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) == 0 ? fork() : -1;
    if (child < 0) {
        complain("the hooks or the CLAT may not follow: %s", strerror(errno));
        return;
    }
    if (child == 0) {
        signal(SIGHUP, SIG_IGN); /* Which is for `watch`. */
        close(ends[1]);
        follow(runner, ends[0], NO_REPEAT, FOR_EVER);
        _exit(0);
    }
    close(ends[0]);
    runner->child = child;
    runner->to_child = ends[1];
}

bool runner_has_child(const struct runner *runner)
{
    return runner->child > 0;
}

bool runner_has_died(struct runner *runner)
{
    if (!runner_has_child(runner) || waitpid(runner->child, NULL, WNOHANG) != runner->child)
        return false;
    runner->child = 0;
    return true;
}

void runner_wake(const struct runner *runner)
{
    if (runner_has_child(runner)) {
        send(runner->to_child, "", 1, MSG_DONTWAIT | MSG_NOSIGNAL);
        return;
    }
    /* Opened for reading too, so that it raises no SIGPIPE whatever becomes of the other end. */
    const int fd = open(runner->fifo, O_RDWR | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0)
        return;
    if (write(fd, "", 1) < 0 && errno != EAGAIN)
        complain("cannot write to %s: %s", runner->fifo, strerror(errno));
    close(fd);
}

void runner_stop(const struct runner *runner)
{
    if (!runner_has_child(runner))
        return;
    runner_wake(runner);
    shutdown(runner->to_child, SHUT_WR);
    waitpid(runner->child, NULL, 0);
}

/* A service that is started by hand has no wake-up to read, and runs the step all the same. */
void runner_serve(const struct runner *runner)
{
    follow(runner, STDIN_FILENO, 0, LINGER_MS);
}
