/* The descriptors and epoll registrations through which this process holds one socket. */
#pragma once

#include "common/base.h"

#include <sys/epoll.h>

#define MAX_HOLDERS 16

struct registration {
    int epoll, fd;
    struct epoll_event event;
};

struct holders {
    uint64_t inode;
    size_t fd_count, registration_count;
    int fds[MAX_HOLDERS];
    struct registration registrations[MAX_HOLDERS];
};

/* False unless all of them were found. It takes time in line with the process's open files. */
bool holders_find(int fd, struct holders *holders);
bool holders_include(const struct holders *holders, int fd);
/* Whether a link in a process's /proc/PID/fd is to the socket. */
bool holders_link_matches(const struct holders *holders, int folder, const char *path);

/* Puts the socket behind fd in each of those places. */
bool holders_point_to(const struct holders *holders, int fd);
