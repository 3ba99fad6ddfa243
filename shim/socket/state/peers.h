/*
 * The IPv4 peers that each UDP socket has reached through the NAT64, and by which prefix. A peer
 * stays there whatever becomes of the routes: a VPN must not send into its own tunnel. Of some
 * thousands, the least recently used are forgotten.
 */
#pragma once

#include "shim/socket/state/record.h"

bool peers_find(const struct record *record, struct in_addr v4, uint32_t *prefix_number);
/* False if there is no memory. */
bool peers_add(const struct record *record, struct in_addr v4, uint32_t prefix_number);
void peers_remove(const struct record *record, struct in_addr v4);
