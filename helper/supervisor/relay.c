#include "helper/supervisor/relay.h"

#include "helper/supervisor/channel.h"
#include "helper/supervisor/serve.h"
#include "helper/system/privilege.h"
#include "helper/util/output.h"

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

bool relay_is_needed(void)
{
    FILE *file = fopen("/proc/sys/kernel/yama/ptrace_scope", "re");
    if (!file)
        return false;
    const bool descendants_only = fgetc(file) == '1';
    fclose(file);
    return descendants_only && !privilege_has(CAP_SYS_PTRACE);
}

/* They must be blocked. */
static int open_signals(void)
{
    sigset_t all;
    sigfillset(&all);
    return signalfd(-1, &all, SFD_CLOEXEC);
}

/* Lets a signal have its default effect on this process. */
static void suffer(int number)
{
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, number);
    signal(number, SIG_DFL);
    raise(number);
    sigprocmask(SIG_UNBLOCK, &one, NULL);
    sigprocmask(SIG_BLOCK, &one, NULL);
}

static void imitate(int status)
{
    if (WIFSTOPPED(status)) {
        suffer(WSTOPSIG(status));
        return;
    }
    if (WIFSIGNALED(status)) {
        prctl(PR_SET_DUMPABLE, 0, 0, 0, 0); /* The program has left its own core. */
        suffer(WTERMSIG(status));
    }
    _exit(WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_NO);
}

/* The terminal signals the whole group, and so the program itself; but it hangs up on the leader.
 */
static bool is_for_us_alone(const struct signalfd_siginfo *signal)
{
    return signal->ssi_code <= SI_USER || (signal->ssi_signo == SIGHUP && getsid(0) == getpid());
}

static _Noreturn void stand_in(int line)
{
    serve_close_others(line, line);
    struct pollfd entries[] = {{.fd = line, .events = POLLIN},
                               {.fd = open_signals(), .events = POLLIN}};
    for (;;) {
        struct signalfd_siginfo signal;
        int status;
        if (poll(entries, COUNT(entries), -1) < 0)
            continue;
        if (entries[1].revents && read(entries[1].fd, &signal, sizeof signal) > 0 &&
            is_for_us_alone(&signal))
            channel_tell(line, (int)signal.ssi_signo);
        if (!entries[0].revents)
            continue;
        if (!channel_hear(line, &status))
            _exit(EXIT_NO);
        imitate(status);
    }
}

/* Returns false once the program has ended. */
static bool reap(pid_t program, int line)
{
    bool lives = program > 0;
    int status;
    for (pid_t child; (child = waitpid(-1, &status, WNOHANG | WUNTRACED)) > 0;) {
        if (child == program) {
            channel_tell(line, status);
            lives = WIFSTOPPED(status);
        }
    }
    return lives;
}

static _Noreturn void supervise(pid_t program, int channel, int line)
{
    enum {
        CALLS,
        SIGNALS,
        STAND_IN
    };
    struct pollfd entries[] = {[CALLS] = {.fd = serve_accept(channel), .events = POLLIN},
                               [SIGNALS] = {.fd = open_signals(), .events = POLLIN},
                               [STAND_IN] = {.fd = line, .events = POLLIN}};
    close(channel);
    while (program > 0 || entries[CALLS].fd >= 0) {
        struct signalfd_siginfo signal;
        int number;
        if (poll(entries, COUNT(entries), -1) < 0)
            continue;
        if (!serve_one(entries[CALLS].fd, entries[CALLS].revents))
            entries[CALLS].fd = -1;
        if (entries[SIGNALS].revents && read(entries[SIGNALS].fd, &signal, sizeof signal) > 0 &&
            !reap(program, line))
            program = 0;
        if (!entries[STAND_IN].revents)
            continue;
        if (!channel_hear(line, &number)) { /* It was killed, in the program's place. */
            number = SIGKILL;
            entries[STAND_IN].fd = -1;
        }
        if (program > 0)
            kill(program, number);
    }
    _exit(EXIT_YES);
}

int relay_start(char **arguments)
{
    sigset_t all, before;
    int line[2], channel[2];
    if (!channel_open(line) || !channel_open(channel))
        return -1;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &before);
    const sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
    const pid_t supervisor = fork();
    if (supervisor > 0)
        stand_in(line[0]);
    prctl(PR_SET_CHILD_SUBREAPER, supervisor == 0, 0, 0, 0);
    const pid_t program = supervisor == 0 ? fork() : -1;
    if (program > 0) {
        serve_detach(line[1], channel[1], arguments);
        supervise(program, channel[1], line[1]);
    }
    signal(SIGCHLD, on_child);
    sigprocmask(SIG_SETMASK, &before, NULL);
    close(channel[1]);
    return channel[0];
}
