/*
 * On a host without IPv4, glibc passes an IPv4 nameserver by at once. Behind the CLAT it would wait
 * for one that the NAT64 does not reach, and tell the NAT64's operator every name. So where
 * resolv.conf has another, the CLAT refuses DNS for such a server until it is known to answer.
 */
#pragma once

#include "helper/policy/world.h"

/* After the ranking, keeps a record for each such server. */
void nameservers_assign(struct world *world);

/* The address at which the CLAT would reach it. False if it would not. */
bool nameserver_translate(const struct world *world, struct in_addr v4, struct in6_addr *address);
