/* Socket options, from an AF_INET socket to the AF_INET6 one that takes its place. */
#pragma once

#include "common/base.h"

/* False if the old socket has anything that cannot be reproduced. */
bool options_copy(int from, int to);

/* Makes IPv6 traffic follow an IPPROTO_IP option that has just been set. Keeps errno. */
bool options_mirror(int fd, int name);
