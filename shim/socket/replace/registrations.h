/* Moves a socket's epoll registrations to the socket that takes its place. */
#pragma once

#include "common/socket/epoll.h"
#include "shim/socket/replace/duplicates.h"

/* After calls that have succeeded. */
void registrations_note_instance(int epoll);
void registrations_note(struct record *record, int epoll, int operation,
                        const struct epoll_event *event);

/* Takes them out. False if some may be left. Whatever it returns, call registrations_restore(). */
bool registrations_take(const struct duplicates *duplicates, struct registrations *taken);
/*
 * Puts them back, for whichever socket the descriptors now have. The room is there, since they have
 * just left it.
 */
void registrations_restore(const struct registrations *taken);
