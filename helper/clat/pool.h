/* Chooses the CLAT's outside ports. These functions touch nothing but their arguments. */
#pragma once

#include "helper/clat/record.h"

struct host_ports {
    uint32_t first, last;     /* Its ephemeral range. */
    struct port_set reserved; /* By the administrator. */
};

/* The blocks of the ephemeral range to reserve, where too few ports lie outside it. */
struct port_set pool_blocks(const struct host_ports *host);

/* The pool of the ports outside that range, and of those blocks. */
void pool_fill(struct clat_pool *pool, const struct host_ports *host,
               const struct port_set *blocks);

/*
 * Takes our ports out of the host's list. The administrator may have written that list since, so a
 * block counts as ours only if it stands as we left it.
 */
void pool_subtract(struct port_set *list, const struct reservation *ours);
