/* The choices of common/socket/choice.h, by the cache of the moment. All of it keeps errno. */
#pragma once

#include "common/socket/choice.h"

/* As it was at most RECHECK_MS ago. Most calls make no system call. */
enum mode policy_mode(void);
/* Whether `pref64 run` would carry a connect() before the shim, which can do more. */
bool policy_bypasses_supervisor(void);

bool policy_choose(struct in_addr v4, enum occasion occasion, int interface, struct prefix *prefix);

/* Whether the address is in a prefix of the cache, which then counts as used. */
bool policy_has_prefix_of(const struct in6_addr *address);
