/* glibc does not say which service answered. These tell whether /etc/hosts could have. */
#pragma once

#include "common/base.h"

#include <netinet/in.h>

bool hosts_file_has_name(const char *name);
bool hosts_file_has_address(const struct in6_addr *address);
