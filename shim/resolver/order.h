/* Puts a getaddrinfo result in order after glibc has sorted it by RFC 6724. */
#pragma once

#include "common/cache.h"

#include <netdb.h>

/*
 * Synthetic addresses come in the order of their prefixes (RFC 7050 section 3), which sorting by
 * longest match undoes. An IPv4 address comes after those made from it if it qualifies, and with
 * native_first before them if it has a route. All else keeps its place. Without memory, all does.
 */
void order_results(const struct cache *cache, struct addrinfo **list, bool native_first);
