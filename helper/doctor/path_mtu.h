/* Finds a path that drops large packets and does not say so (RFC 2923 section 2.1). */
#pragma once

#include "helper/doctor/url.h"

#include <netinet/in.h>

/*
 * The size of a packet that TCP would send to the address and that is lost, or 0 if none is known
 * to be. echo_fd may be -1.
 */
uint32_t path_mtu_black_hole(const struct in6_addr *address, const struct url *url, int echo_fd);
