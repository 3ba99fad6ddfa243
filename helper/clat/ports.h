/* Chooses the CLAT's outside ports, and keeps the kernel from giving them to IPv6 sockets. */
#pragma once

#include "helper/clat/record.h"

/* The pool for a host whose own sockets get the ports from low to high. Keeps one that will do. */
void ports_choose(struct port_pool *pool, uint32_t low, uint32_t high);

/* Both return 0 or an errno value. The first saves the record before it changes anything. */
int ports_reserve(struct clat_record *record);
int ports_release(struct port_pool *pool);
