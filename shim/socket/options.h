/*
 * The options that the program sets. Of the twins, a record has the set that the program has set
 * (ip_options), and the set that are on in IPv6 only because we have turned them on (borrowed).
 */
#pragma once

#include "shim/socket/holders.h"

/* After the program has set an option. Keeps errno. */
void options_note(int fd, struct record *record, int level, int name);

/* The same beforehand, for an option with which that does no harm if the call fails. */
bool options_note_ahead(int fd, struct record *record, int level, int name);

/* False if the old socket has anything that cannot be reproduced. */
bool options_hand_over(const struct holders *holders, int fresh);

/* Makes the IPv6 traffic of an AF_INET6 socket follow the IPPROTO_IP options that it has. */
void options_mirror_all(int fd, struct record *record);
