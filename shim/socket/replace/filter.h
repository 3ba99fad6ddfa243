/*
 * A CONVERTED datagram socket listens on IPv6 too, which its program never asked for. A packet
 * filter lets in IPv4, and of IPv6 only what comes from a prefix that this process has used.
 */
#pragma once

#include "shim/socket/state/record.h"

/* For the first count of those prefixes. */
bool filter_attach(int fd, uint32_t count);
/* Attaches it anew if more prefixes have been used since. */
bool filter_update(int fd, struct record *record);
