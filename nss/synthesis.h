/* Applies the rule to the addresses of a name. It asks no service. */
#pragma once

#include "common/rule.h"
#include "nss/answer.h"

/* Adds the usable AAAA records of from. Returns whether there was one. */
bool synthesis_add_usable(const struct cache *cache, const struct answer *from, struct answer *to);

/* Adds what the IPv4 addresses of from are given, prefix by prefix. Returns whether any was. */
bool synthesis_add_made(const struct cache *cache, const struct answer *from, struct answer *to);

/* For prefer-native: drops synthetic addresses whose IPv4 address is present and has a route. */
void synthesis_prefer_native(const struct cache *cache, struct answer *answer);
