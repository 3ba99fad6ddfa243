/* Keeps the kernel from giving the CLAT's outside ports to IPv6 sockets. */
#pragma once

#include "helper/clat/record.h"

/* Both return 0 or an errno value. */

/*
 * Fills the pool, and reserves those of its ports that need it, which on most hosts is none. It
 * saves the record before it changes anything.
 */
int ports_set_up(struct clat_record *record, bool shares_address, struct clat_pool *pool);
int ports_release(struct reservation *ours);
