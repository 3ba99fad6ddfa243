/*
 * The supervisor connects in a program's place, where the kernel would have judged the program's
 * own call. These find the calls that it must therefore leave to the kernel.
 */
#pragma once

#include "common/socket/kernel.h"
#include "helper/supervisor/caller.h"

/* For landlock_create_ruleset(). */
handler policy_note_ruleset;
/* Whether Landlock has a say in a connection, which the supervisor cannot get for it. */
bool policy_has_landlock(bool blocking_tcp);

/* Whether a routing rule may treat this socket's connection otherwise than others to the host. */
bool policy_routes_apart(int socket, bool udp, in_port_t source_port, struct sockaddr_in to);
