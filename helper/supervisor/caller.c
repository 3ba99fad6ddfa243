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

static int take_from_process(pid_t thread, int fd)
{
    static pid_t process;
    /* As a rule it is a thread of the process that called last. EPERM says that it is. */
    if (process <= 0 || (tgkill(process, thread, 0) != 0 && errno != EPERM))
        process = (pid_t)read_field(text_format("/proc/%d/status", thread), "Tgid:", 10);
    const int pidfd = (int)SYS(pidfd_open, process, 0);
    if (pidfd < 0)
        return -1;
    const int ours = (int)SYS(pidfd_getfd, pidfd, fd, 0);
    close(pidfd);
    return ours;
}

int caller_take(const struct caller *caller, int fd)
{
    /* A thread's pidfd can be kept: it never comes to stand for another with the same id. */
    static struct known {
        pid_t thread;
        int pidfd;
    } all[31];
    struct known *known = &all[(size_t)caller->thread % COUNT(all)];
    if (known->thread != 0) {
        const bool same = known->thread == caller->thread;
        const int ours = same ? (int)SYS(pidfd_getfd, known->pidfd, fd, 0) : -1;
        if (ours >= 0)
            return ours;
        close(known->pidfd);
    }
    known->pidfd = (int)SYS(pidfd_open, caller->thread, PIDFD_FOR_THREAD);
    known->thread = known->pidfd >= 0 ? caller->thread : 0;
    if (known->pidfd >= 0)
        return (int)SYS(pidfd_getfd, known->pidfd, fd, 0);
    return errno == EINVAL ? take_from_process(caller->thread, fd) : -1;
}

struct text caller_fdinfo(const struct caller *caller, int fd)
{
    return text_format("/proc/%d/fdinfo/%d", caller->thread, fd);
}

static long descriptor_flags(const struct caller *caller, int fd)
{
    return read_field(caller_fdinfo(caller, fd), "flags:", 8);
}

int caller_give(const struct caller *caller, int ours, bool close_on_exec)
{
    const struct seccomp_notif_addfd request = {
        .id = caller->id, .srcfd = (uint32_t)ours, .newfd_flags = close_on_exec ? O_CLOEXEC : 0};
    return ioctl(caller->listener, SECCOMP_IOCTL_NOTIF_ADDFD, &request);
}

bool caller_replace(const struct caller *caller, int fd, int ours)
{
    const long flags = descriptor_flags(caller, fd);
    const struct seccomp_notif_addfd request = {.id = caller->id,
                                                .flags = SECCOMP_ADDFD_FLAG_SETFD,
                                                .srcfd = (uint32_t)ours,
                                                .newfd = (uint32_t)fd,
                                                .newfd_flags = flags & O_CLOEXEC};
    return flags >= 0 && ioctl(caller->listener, SECCOMP_IOCTL_NOTIF_ADDFD, &request) == fd;
}

bool caller_waits(const struct caller *caller)
{
    return seccomp_notify_id_valid(caller->listener, caller->id) == 0;
}

/* 0 before Linux 5.14. */
static uint64_t network_of(int socket)
{
    uint64_t cookie = 0;
    sys_getsockopt(socket, SOL_SOCKET, SO_NETNS_COOKIE, &cookie, &(socklen_t){sizeof cookie});
    return cookie;
}

bool caller_shares_network(const struct caller *caller, int socket)
{
    static uint64_t own;
    if (own == 0) {
        const int fd = sys_socket(AF_INET6, SOCK_DGRAM, 0);
        own = network_of(fd);
        close(fd);
    }
    if (own != 0)
        return network_of(socket) == own;
    struct stat ours, theirs;
    return stat("/proc/self/ns/net", &ours) == 0 &&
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
