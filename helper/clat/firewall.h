/*
 * Whether the host's firewall treats the CLAT's traffic otherwise than synthesized traffic. It is
 * asked with packets, so any front end will do. Those for IPv4 end in the CLAT, and those for IPv6
 * at the first router. docs/clat.md lists what they cover.
 */
#pragma once

#include "helper/clat/plan/services.h"

struct probed_prefixes {
    LIST_FIELDS(struct prefix, MAX_PROBED_PREFIXES);
};

/* Does nothing if it is there already, or the list is full. */
void probed_prefixes_add(struct probed_prefixes *prefixes, const struct prefix *prefix);

/* For these two, the CLAT's device must have the address and its programs. Both need root. */

/* Gives the services of the set that are stopped for the prefix, and not for IPv4. */
uint32_t firewall_find_stopped(struct in_addr address, const struct prefix *prefix, uint32_t set);
/* Gives what is wrong, or empty. */
struct text firewall_probe(struct in_addr address, const struct probed_prefixes *prefixes);
