/*
 * The options that the program sets. Of the option pairs, a record has the set whose IPv4 option
 * the program has set (ip_options), and the set whose IPv6 option only we have (enabled_by_shim).
 */
#pragma once

#include "shim/socket/state/record.h"

/* After the program has set an option. Keeps errno. */
void options_note(int fd, struct record *record, int level, int name);

/* Makes the IPv6 traffic of an AF_INET6 socket follow the IPPROTO_IP options that it has. */
void options_mirror_all(int fd, struct record *record);
