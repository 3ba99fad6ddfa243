/* Moves a socket's epoll registrations to the socket that takes its place. */
#pragma once

#include "common/socket/epoll.h"
#include "helper/supervisor/caller.h"

/* For epoll_create() and epoll_create1(). This is how we learn where to look. */
handler epoll_make;

/* Of the caller's descriptor, which old is ours for. False if they cannot all be known. */
bool epoll_find(const struct caller *caller, int fd, int old, struct registrations *found);
/* Makes them again, for the socket that has taken its place. */
void epoll_restore(const struct caller *caller, int fd, int fresh, const struct registrations *all);
