/* Hands a socket's port over to the AF_INET6 socket that takes its place. */
#pragma once

#include "shim/socket/replace/duplicates.h"

/*
 * connects says that the socket is going to hear from one peer alone. False if the program would
 * lose something. *moved says that the new socket has another port.
 */
bool port_hand_over(const struct duplicates *duplicates, int fresh, in_port_t port, bool connects,
                    bool *moved);
