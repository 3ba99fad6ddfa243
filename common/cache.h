/* The cache's format. Released layouts never change: new facts go in new tables (docs/cache.md). */
#pragma once

#include "common/address.h"

#define CACHE_MAGIC 0x43343650U /* "P64C" on a little-endian host */
#define CACHE_MAX_SIZE ((size_t)128 * 1024)
#define MAX_PREFIXES 64

enum cache_flag {
    CACHE_ALWAYS = 1 << 0,        /* synthesize = always */
    CACHE_WKP_PRIVATE = 1 << 1,   /* wkp-private = yes */
    CACHE_NO_SOCKETS = 1 << 2,    /* sockets = no */
    CACHE_PREFER_NATIVE = 1 << 3, /* prefer-native = yes */
    CACHE_CLAT_COUNTS = 1 << 4,   /* bypass-clat = no */
};

struct cache_prefix {
    struct prefix prefix;
    uint32_t link; /* For the CLAT, the one that gave it. 0 if it follows the route. */
    uint64_t expires;
};

struct mapping {
    struct range4 range;
    struct prefix prefix;
};

/* A view of a cache; it owns nothing. */
struct cache {
    uint32_t flags;
    const struct cache_prefix *prefixes; /* In the order of use. */
    size_t prefix_count;
    const struct mapping *maps;
    size_t map_count;
    const struct range4 *excludes;
    size_t exclude_count;
    const struct prefix *aaaa_excludes;
    size_t aaaa_exclude_count;
    const char *ignored_domains; /* Strings, one after another. */
    size_t ignored_domains_size;
    const struct in_addr *silent_nameservers; /* The CLAT refuses DNS for these. */
    size_t silent_nameserver_count;
    const struct in6_addr *clat_source; /* Or NULL. */
    /* Also has those that IPv6's routes do not lead to. Unchecked, and some may have expired. */
    const struct cache_prefix *clat_prefixes;
    size_t clat_prefix_count;
};

/* Checks an image and points the view into it. Prefixes that have expired are moved out of view. */
bool cache_parse(struct cache *cache, void *image, size_t size, uint64_t now);

/* Returns the size of the image written, or 0 if it does not fit. */
size_t cache_build(const struct cache *cache, void *image, size_t capacity);

/* Whether the cache holds any prefix to synthesize with. */
bool cache_active(const struct cache *cache);
