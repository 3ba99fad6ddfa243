#include "helper/supervisor/launch.h"

#include "common/socket/kernel.h"
#include "helper/supervisor/channel.h"
#include "helper/supervisor/relay.h"
#include "helper/supervisor/serve.h"
#include "helper/supervisor/trap.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

static struct text because(const char *what, int error)
{
    return text_format("%s: %s", what, strerror(error));
}

/* Waits for it, and leaves no signal pending that the program would inherit. */
static void bury(pid_t child)
{
    sigset_t ended;
    sigemptyset(&ended);
    sigaddset(&ended, SIGCHLD);
    waitpid(child, NULL, 0);
    sigtimedwait(&ended, NULL, &(struct timespec){0});
}

/* In a child, since a failure may leave no_new_privs set, or be fatal. Returns an errno value. */
static int try_filter(void)
{
    int ends[2];
    int error = EPERM;
    if (!channel_open(ends))
        return errno;
    const pid_t child = fork();
    if (child == 0)
        _exit(!channel_tell(ends[1], trap_install() < 0 ? errno : 0));
    if (child < 0)
        error = errno;
    close(ends[1]);
    if (child > 0) {
        channel_hear(ends[0], &error);
        bury(child);
    }
    close(ends[0]);
    return error;
}

static _Noreturn void supervise(int channel, char **arguments)
{
    serve_detach(channel, channel, arguments);
    struct pollfd entry = {.fd = serve_accept(channel), .events = POLLIN};
    close(channel);
    while (entry.fd >= 0 && (poll(&entry, 1, -1) < 0 || serve_one(entry.fd, entry.revents))) {
        /* Until the last process has gone. */
    }
    _exit(EXIT_YES);
}

/* As a grandchild, so that the program does not find it among its children. */
static int start_beside(char **arguments)
{
    int ends[2];
    if (!channel_open(ends))
        return -1;
    const pid_t child = fork();
    if (child == 0 && fork() == 0)
        supervise(ends[1], arguments);
    if (child == 0)
        _exit(EXIT_YES);
    close(ends[1]);
    if (child > 0)
        bury(child);
    return ends[0];
}

/* The other side of serve_accept(). */
static struct text attach(int channel)
{
    int supervisor;
    int error = EPERM; /* A container's filter may kill the supervisor for trying. */
    if (channel < 0 || !channel_hear(channel, &supervisor))
        return text_format("the supervisor's process does not start");
    prctl(PR_SET_PTRACER, supervisor, 0, 0, 0); /* For Yama, if it is there. */
    if (!channel_tell(channel, getpid()) || !channel_tell(channel, channel) ||
        !channel_hear(channel, &error) || error)
        return because("one process may not look into another here", error);
    const int listener = trap_install();
    if (listener < 0)
        return because("the filter is refused", errno);
    if (!channel_tell(channel, listener) || !channel_hear(channel, &error) || error) {
        complain("the supervisor has gone"); /* And the filter cannot be taken off again. */
        exit(EXIT_NO);
    }
    close(listener);
    return (struct text){""};
}

struct text launch_supervisor(bool whole_tree, char **arguments)
{
    const enum presence presence = supervisor_presence();
    if (presence != SUPERVISOR_ABSENT)
        return text_format("%s", presence == SUPERVISOR_PRESENT
                                     ? ""
                                     : "the outer 'pref64 run' may not look into this process");
    const int error = try_filter();
    if (error == EBUSY)
        return text_format("another program supervises them already");
    if (error)
        return because("seccomp notification is refused here", error);
    const int channel =
        whole_tree && relay_is_needed() ? relay_start(arguments) : start_beside(arguments);
    const struct text obstacle = attach(channel);
    if (channel >= 0)
        close(channel);
    return obstacle;
}
