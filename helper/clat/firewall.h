/*
 * Whether the host's firewall treats the CLAT's traffic otherwise than synthesized traffic. It is
 * asked with packets, so any front end will do. Those for IPv4 end in the CLAT, and those for IPv6
 * at the first router. docs/clat.md lists what they cover.
 */
#pragma once

#include "common/address.h"
#include "helper/util/list.h"
#include "helper/util/output.h"

struct probed_prefixes {
    LIST_FIELDS(struct prefix, 4);
};

/*
 * Gives what is wrong, or empty. The CLAT's device must have this address and its programs. Without
 * root it finds nothing.
 */
struct text firewall_probe(struct in_addr address, const struct probed_prefixes *prefixes);
