/* A socket's places in epoll instances, which Linux would silently drop with the old socket. */
#pragma once

#include "shim/socket/holders.h"

struct registrations {
    size_t count;
    struct registration {
        int epoll, fd;
        struct epoll_event event;
    } at[MAX_HOLDERS];
};

/* After calls that have succeeded. */
void registrations_note_instance(int epoll);
void registrations_note(struct record *record, int epoll, int operation,
                        const struct epoll_event *event);

/* Takes them out. False if some may be left. Whatever it returns, call registrations_restore(). */
bool registrations_take(const struct holders *holders, struct registrations *taken);
/* Puts them back, for whichever socket the descriptors now have. The room is there, since they
 * have just left it. */
void registrations_restore(const struct registrations *taken);
