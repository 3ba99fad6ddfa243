/* The address of clat-source. */
#pragma once

#include "common/address.h"

/*
 * Gives it a label that no destination has, so that the kernel picks another source for IPv6
 * sockets (RFC 6724 section 5, rule 6), and takes that label from any other. With NULL, none has
 * it. Returns 0 or an errno value.
 */
int source_set_apart(const struct in6_addr *address);
