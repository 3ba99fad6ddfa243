/* The changes on the host that `watch` follows. */
#pragma once

#include "helper/policy/world.h"

enum change {
    CHANGE_NETWORK = 1 << 0, /* Links, addresses, routes, filters, the firewall, or a resume. */
    CHANGE_RESOLVERS = 1 << 1,
    CHANGE_CONFIG = 1 << 2,
    CHANGE_STORE = 1 << 3, /* Another helper has written, or the hosts line has changed. */
};

/* Call it before giving up CAP_NET_ADMIN, to hear of changes of the firewall too. */
void monitor_prepare(void);

/* Gives a descriptor that is readable after a change. False, with errno, if it misses some. */
bool monitor_open(int *fd);

/* The changes since the last call, as a set of enum change. */
unsigned monitor_take(const struct world *world);
