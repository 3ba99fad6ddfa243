/* The choices of common/socket/choice.h, by the cache of the moment. All of it keeps errno. */
#pragma once

#include "common/socket/choice.h"

/* As it was at most RECHECK_MS ago. Most calls make no system call. */
enum mode policy_mode(void);

bool policy_choose(struct in_addr v4, enum occasion occasion, int interface, struct prefix *prefix);

/* Like prefixes_extract(), but also knows the prefixes that only another process has used. */
bool policy_recognize(const struct in6_addr *address, struct in_addr *v4);
