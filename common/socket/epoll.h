/* A socket's places in epoll instances, which Linux silently drops when the socket is replaced. */
#pragma once

#include "common/base.h"

#include <sys/epoll.h>

struct registrations {
    size_t count;
    struct registration {
        int epoll, fd;
        struct epoll_event event;
    } at[16];
};

/*
 * Adds those that an instance's fdinfo file lists for a socket. It takes time in line with the size
 * of the instance. False if the file cannot be read, or there are too many.
 */
bool registrations_read(const char *path, int epoll, uint64_t inode, struct registrations *found);
