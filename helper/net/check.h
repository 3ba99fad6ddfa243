/* The connectivity check (RFC 7050 section 3.2). */
#pragma once

#include "helper/policy/world.h"

/* Finds each check's server, pings it, and sets its reach, round trip and obstacle. */
void check_perform(const struct world *world, int echo_fd, struct checks *checks);

/* Asks each of the state's IPv4 nameservers through the NAT64, and copies it with the result. */
void check_nameservers(const struct world *world, struct nameservers *results);
