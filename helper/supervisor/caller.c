#include "helper/supervisor/caller.h"

#include "common/socket/proc.h"
#include "common/sys.h"

#include <seccomp.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#define PIDFD_FOR_THREAD O_EXCL /* Linux 6.9 */

bool caller_read(const struct caller *caller, uint64_t address, void *data, size_t size)
{
    const struct iovec ours = {data, size}, theirs = {(void *)(uintptr_t)address, size};
    return process_vm_readv(caller->thread, &ours, 1, &theirs, 1, 0) == (ssize_t)size;
}

bool caller_write(const struct caller *caller, uint64_t address, const void *data, size_t size)
{
    const struct iovec ours = {(void *)data, size}, theirs = {(void *)(uintptr_t)address, size};
    return process_vm_writev(caller->thread, &ours, 1, &theirs, 1, 0) == (ssize_t)size;
}

struct field {
    const char *label;
    unsigned base;
    long value;
};

static bool lacks_field(const char *line, void *context)
{
    struct field *field = context;
    uint64_t value;
    if (line[0] == field->label[0] && proc_field(line, field->label, field->base, &value))
        field->value = (long)value;
    return field->value < 0;
}

/* The number on a line of a file, or -1. */
static long read_field(struct text path, const char *label, unsigned base)
{
    struct field field = {label, base, -1};
    proc_each_line(path.s, lacks_field, &field);
    return field.value;
}

static pid_t process_of(pid_t thread)
{
    static pid_t process;
    /* As a rule it is a thread of the process that called last. EPERM says that it is. */
    if (process <= 0 || (tgkill(process, thread, 0) != 0 && errno != EPERM))
        process = (pid_t)read_field(text_format("/proc/%d/status", thread), "Tgid:", 10);
    return process;
}

int caller_take(const struct caller *caller, int fd)
{
    /* A pidfd can be kept: it never comes to stand for another thread with the same id. */
    static pid_t thread;
    static int pidfd = -1;
    const int ours = thread == caller->thread ? (int)SYS(pidfd_getfd, pidfd, fd, 0) : -1;
    if (ours >= 0)
        return ours;
    close(pidfd);
    pidfd = (int)SYS(pidfd_open, caller->thread, PIDFD_FOR_THREAD);
    thread = pidfd >= 0 ? caller->thread : 0;
    if (pidfd < 0)
        pidfd = (int)SYS(pidfd_open, process_of(caller->thread), 0);
    return pidfd >= 0 ? (int)SYS(pidfd_getfd, pidfd, fd, 0) : -1;
}

struct text caller_fdinfo(const struct caller *caller, int fd)
{
    return text_format("/proc/%d/fdinfo/%d", caller->thread, fd);
}

static long descriptor_flags(const struct caller *caller, int fd)
{
    return read_field(caller_fdinfo(caller, fd), "flags:", 8);
}

int caller_give(const struct caller *caller, int ours, int fd, bool close_on_exec)
{
    const struct seccomp_notif_addfd request = {caller->id, fd >= 0 ? SECCOMP_ADDFD_FLAG_SETFD : 0,
                                                (uint32_t)ours, fd >= 0 ? (uint32_t)fd : 0,
                                                close_on_exec ? O_CLOEXEC : 0};
    return ioctl(caller->listener, SECCOMP_IOCTL_NOTIF_ADDFD, &request);
}

bool caller_replace(const struct caller *caller, int fd, int ours)
{
    const long flags = descriptor_flags(caller, fd);
    return flags >= 0 && caller_give(caller, ours, fd, flags & O_CLOEXEC) == fd;
}

bool caller_waits(const struct caller *caller)
{
    return seccomp_notify_id_valid(caller->listener, caller->id) == 0;
}

bool caller_shares_network(const struct caller *caller)
{
    static struct stat ours;
    struct stat theirs;
    return (ours.st_ino != 0 || stat("/proc/self/ns/net", &ours) == 0) &&
           stat(text_format("/proc/%d/ns/net", caller->thread).s, &theirs) == 0 &&
           ours.st_ino == theirs.st_ino;
}

int caller_try(pid_t thread, int fd)
{
    const struct caller caller = {.thread = thread};
    const int ours = caller_take(&caller, fd);
    if (ours < 0)
        return errno;
    close(ours);
    /* The kernel finds fault with the address only after it has let us in. */
    if (!caller_read(&caller, 0, &(char){0}, 1) && errno != EFAULT)
        return errno;
    return descriptor_flags(&caller, fd) < 0 ? errno : 0;
}
