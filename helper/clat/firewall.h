/* Whether the host's firewall would treat the CLAT's traffic otherwise than the socket layer's. */
#pragma once

#include "common/base.h"

enum firewall {
    FIREWALL_NO_OBSTACLE,
    FIREWALL_IPV6_ONLY, /* It filters outgoing IPv6 and not IPv4, so the CLAT would go round it. */
    FIREWALL_BLOCKS_IPV4, /* It drops IPv4 by policy, replies too, so the CLAT would not work. */
};

/* Looks at nftables and at the legacy tables. Needs CAP_NET_ADMIN, and without it finds nothing. */
enum firewall firewall_examine(void);

const char *firewall_describe(enum firewall firewall);
