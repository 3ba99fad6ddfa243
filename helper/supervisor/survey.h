/*
 * Which options a program has set on a socket. Reading them all back would cost more than the rest
 * of a connection, and so would hearing of the common ones. So those are always read, and the
 * others once any process has set them.
 */
#pragma once

#include "common/socket/options.h"

#include <netinet/tcp.h>

/* The filter lets setsockopt() pass for these, and for those with lower numbers. */
#define LAST_COMMON_SOCKET_OPTION SO_KEEPALIVE
#define LAST_COMMON_TCP_OPTION TCP_KEEPCNT

/* For each that it does not let pass. */
void survey_note(int level, int name);

/* An option of SOL_SOCKET that is 0 unless it is set. */
int survey_get(int socket, int name);
/* As options_are_hidden(). */
bool survey_finds_hidden(int old, int fresh);
bool survey_socket(int socket, bool udp, struct option_use *use);
