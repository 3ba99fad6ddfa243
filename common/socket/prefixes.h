/*
 * The prefixes that this process has sent through, by number. A socket keeps its peer after the
 * prefix has left the cache, so they are never forgotten.
 */
#pragma once

#include "common/cache.h"

#define MAX_USED_PREFIXES 32

uint32_t prefixes_count(void);
/* False if the table is full. */
bool prefixes_add(const struct prefix *prefix, uint32_t *number);
/* False for an entry that another thread is still writing. */
bool prefixes_get(uint32_t number, struct prefix *prefix);
bool prefixes_extract(const struct in6_addr *address, struct in_addr *v4);
