/*
 * Direct system calls. Unlike libc's wrappers they are not cancellation points, so no descriptor
 * leaks, and neither the shim nor any other preloaded library sees them.
 */
#pragma once

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static inline int sys_open(const char *path, int flags)
{
    return (int)syscall(SYS_openat, AT_FDCWD, path,
                        flags | O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
}

static inline ssize_t sys_read(int fd, void *data, size_t size)
{
    return syscall(SYS_read, fd, data, size);
}

static inline void sys_close(int fd)
{
    syscall(SYS_close, fd);
}

static inline int sys_socket(int domain, int type, int protocol)
{
    return (int)syscall(SYS_socket, domain, type | SOCK_CLOEXEC, protocol);
}

static inline int sys_connect(int fd, const void *address, socklen_t size)
{
    return (int)syscall(SYS_connect, fd, address, size);
}

static inline int sys_getsockname(int fd, void *address, socklen_t size)
{
    return (int)syscall(SYS_getsockname, fd, address, &size);
}

static inline int sys_getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
    return (int)syscall(SYS_getsockopt, fd, level, name, value, size);
}

static inline int sys_setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    return (int)syscall(SYS_setsockopt, fd, level, name, value, size);
}

/* For less than a second. */
static inline void sys_sleep(long microseconds)
{
    long time[] = {0, microseconds * 1000};
    syscall(SYS_ppoll, NULL, 0, time, NULL, 0);
}
