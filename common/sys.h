/*
 * Direct system calls. Unlike libc's wrappers they are not cancellation points, so no descriptor
 * leaks, and the shim does not take them for the program's.
 */
#pragma once

#include "common/base.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SMALLEST_PAGE ((uintptr_t)4096)

typedef long sys_function(long number, ...);

/* libc's own syscall(), past the shims' wrappers of it. */
sys_function *sys_entry(void);

#define SYS(name, ...) sys_entry()(SYS_##name, __VA_ARGS__)

static inline bool out_of_descriptors(int error)
{
    return error == EMFILE || error == ENFILE;
}

static inline ssize_t sys_read(int fd, void *data, size_t size)
{
    return SYS(read, fd, data, size);
}

static inline void sys_close(int fd)
{
    SYS(close, fd);
}

static inline int sys_socket(int domain, int type, int protocol)
{
    return (int)SYS(socket, domain, type | SOCK_CLOEXEC, protocol);
}

static inline int sys_bind(int fd, const void *address, socklen_t size)
{
    return (int)SYS(bind, fd, address, size);
}

/* The supervisor of `pref64 run` lets a signal interrupt these four, which never wait here. */

static inline int sys_connect(int fd, const void *address, socklen_t size)
{
    return (int)TEMP_FAILURE_RETRY(SYS(connect, fd, address, size));
}

static inline int sys_getsockname(int fd, void *address, socklen_t size)
{
    return (int)TEMP_FAILURE_RETRY(SYS(getsockname, fd, address, &size));
}

static inline int sys_getsockopt(int fd, int level, int name, void *value, socklen_t *size)
{
    return (int)TEMP_FAILURE_RETRY(SYS(getsockopt, fd, level, name, value, size));
}

static inline int sys_setsockopt(int fd, int level, int name, const void *value, socklen_t size)
{
    return (int)TEMP_FAILURE_RETRY(SYS(setsockopt, fd, level, name, value, size));
}

/* Whether the kernel confirms that reading the memory would raise no signal. */
bool sys_can_read(const void *start, size_t size);

/* For less than a second. */
static inline void sys_sleep(long microseconds)
{
    long time[] = {0, microseconds * 1000};
    SYS(ppoll, NULL, 0, time, NULL, 0);
}
