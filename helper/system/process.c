#include "helper/system/process.h"

#include "common/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static bool spawn(const struct process *process, int output, pid_t *pid)
{
    posix_spawn_file_actions_t files;
    posix_spawnattr_t attributes;
    sigset_t signals;
    posix_spawn_file_actions_init(&files);
    /* An image builder's chroot may have no /dev/null. */
    const int nothing = memfd_create("nothing", MFD_CLOEXEC);
    posix_spawn_file_actions_adddup2(&files, nothing, STDIN_FILENO);
    if (output >= 0) {
        posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
        posix_spawn_file_actions_adddup2(&files, output, STDERR_FILENO);
    }
    posix_spawnattr_init(&attributes);
    sigemptyset(&signals);
    posix_spawnattr_setsigmask(&attributes, &signals);
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK |
                                              POSIX_SPAWN_SETSIGDEF);
    errno = posix_spawnp(pid, process->arguments[0], &files, &attributes,
                         (char *const *)process->arguments,
                         process->environment ? (char *const *)process->environment : environ);
    const bool started = errno == 0;
    close(nothing);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&files);
    return started;
}

/* SIGCHLD must be blocked. */
static int wait_for(pid_t pid, const sigset_t *child, unsigned seconds)
{
    const uint64_t deadline = clock_now() + SECONDS(seconds);
    int status = 0;
    while (waitpid(pid, &status, WNOHANG) == 0) {
        if (clock_now() >= deadline) {
            kill(-pid, SIGKILL);
            waitpid(pid, NULL, 0);
            return PROCESS_TIMED_OUT;
        }
        sigtimedwait(child, NULL, &(struct timespec){.tv_sec = 1});
    }
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

int process_run(const struct process *process)
{
    sigset_t child;
    sigset_t before;
    sigemptyset(&child);
    sigaddset(&child, SIGCHLD);
    const int output = process->output ? memfd_create("output", MFD_CLOEXEC) : -1;
    pid_t pid = 0;
    sigprocmask(SIG_BLOCK, &child, &before);
    const int status = spawn(process, output, &pid) ? wait_for(pid, &child, process->seconds)
                                                    : PROCESS_NOT_STARTED;
    sigprocmask(SIG_SETMASK, &before, NULL);
    if (process->output) {
        const ssize_t size = pread(output, process->output->s, sizeof process->output->s - 1, 0);
        process->output->s[size > 0 ? size : 0] = '\0';
    }
    if (output >= 0)
        close(output);
    return status;
}

bool systemd_runs(void)
{
    return access("/run/systemd/system/", F_OK) == 0;
}

const char *process_own_path(void)
{
    return access("/proc/self/exe", F_OK) == 0 ? "/proc/self/exe"
                                               : (const char *)getauxval(AT_EXECFN);
}

bool process_is_in_chroot(void)
{
    struct stat ours;
    struct stat inits;
    return stat("/", &ours) != 0 || stat("/proc/1/root", &inits) != 0
               ? access("/proc/self", F_OK) != 0
               : ours.st_dev != inits.st_dev || ours.st_ino != inits.st_ino;
}

uint64_t process_cpu_microseconds(void)
{
    struct timespec used;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    return (uint64_t)used.tv_sec * 1000000 + (uint64_t)used.tv_nsec / 1000;
}
