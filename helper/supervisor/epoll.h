/* A socket's epoll registrations, which replacing it would silently drop. */
#pragma once

#include "helper/supervisor/caller.h"
#include "helper/util/list.h"

#include <sys/epoll.h>

/* For epoll_create() and epoll_create1(). This is how we learn where to look. */
handler epoll_make, epoll_make_with_flags;

struct registration {
    int epoll; /* The caller's descriptor. */
    struct epoll_event event;
};

struct registrations {
    LIST_FIELDS(struct registration, 8);
};

/* Of the caller's descriptor, which old is ours for. False if they cannot all be known. */
bool epoll_find(const struct caller *caller, int fd, int old, struct registrations *found);
/* Makes them again, for the socket that has taken its place. */
void epoll_restore(const struct caller *caller, int fd, int fresh, const struct registrations *all);
