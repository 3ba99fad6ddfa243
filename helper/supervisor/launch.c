#include "helper/supervisor/launch.h"

#include "common/socket/kernel.h"
#include "helper/supervisor/channel.h"
#include "helper/supervisor/serve.h"
#include "helper/supervisor/trap.h"
#include "helper/system/privilege.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

static struct text because(const char *what, int error)
{
    return text_format("%s: %s", what, strerror(error));
}

/* Waits for it, and leaves no signal pending that the program would inherit. */
static void reap(pid_t child)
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
        _exit(channel_tell(ends[1], trap_install() < 0 ? errno : 0) ? EXIT_YES : EXIT_NO);
    if (child < 0)
        error = errno;
    close(ends[1]);
    if (child > 0) {
        channel_hear(ends[0], &error);
        reap(child);
    }
    close(ends[0]);
    return error;
}

/* The program must not find it among its children, where it might wait for it for ever. */
static int start_supervisor(char **arguments)
{
    int ends[2];
    int adopts = getpid() == 1;
    if (!channel_open(ends))
        return -1;
    if (!adopts)
        prctl(PR_GET_CHILD_SUBREAPER, &adopts, 0, 0, 0);
    /* An orphan would come back to us. But wait() passes over a child that ends with no signal. */
    const pid_t child = adopts ? (pid_t)syscall(SYS_clone, 0, 0, 0, 0, 0) : fork();
    if (child == 0 && (adopts || fork() == 0))
        serve(ends[1], arguments);
    if (child == 0)
        _exit(EXIT_YES);
    close(ends[1]);
    if (child > 0 && !adopts)
        reap(child);
    return ends[0];
}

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

/* Then the supervisor may look only into a process that has named it, as its children have not. */
static bool yama_is_in_the_way(void)
{
    FILE *file = fopen("/proc/sys/kernel/yama/ptrace_scope", "re");
    if (!file)
        return false;
    const bool restricted = fgetc(file) == '1';
    fclose(file);
    return restricted && !privilege_has(CAP_SYS_PTRACE);
}

/* After `unshare --pid`, our first child would be a namespace's init, and take it along. */
static bool children_are_elsewhere(void)
{
    struct stat own, theirs;
    return stat("/proc/self/ns/pid", &own) == 0 &&
           (stat("/proc/self/ns/pid_for_children", &theirs) != 0 || own.st_ino != theirs.st_ino);
}

/* A process can have only one supervisor. */
static struct text join(pid_t supervisor)
{
    if (supervisor > 0)
        prctl(PR_SET_PTRACER, supervisor, 0, 0, 0);
    if (supervisor_ask() == SUPERVISOR_SERVES)
        return (struct text){""};
    prctl(PR_SET_PTRACER, 0, 0, 0, 0);
    return text_format("the outer 'pref64 run' may not look into this process");
}

struct text launch_supervisor(bool whole_tree, char **arguments)
{
    const pid_t outer = supervisor_ask();
    if (outer != SUPERVISOR_ABSENT && (outer == SUPERVISOR_SERVES || !whole_tree))
        return join(outer);
    if (whole_tree && yama_is_in_the_way())
        return text_format(
            "with kernel.yama.ptrace_scope = 1, only root may look into a program's children");
    if (children_are_elsewhere())
        return text_format("this process's children start in another PID namespace");
    const int error = try_filter();
    if (error == EBUSY)
        return text_format("another program supervises them already");
    if (error)
        return because("seccomp notification is refused here", error);
    const int channel = start_supervisor(arguments);
    const struct text obstacle = attach(channel);
    if (channel >= 0)
        close(channel);
    return obstacle;
}
