#include "common/cache.h"

#include "common/tables.h"

#include <string.h>

_Static_assert(sizeof(struct cache_prefix) == 32 && sizeof(struct mapping) == 28 &&
                   sizeof(struct range4) == 8 && sizeof(struct prefix) == 20,
               "32-bit and 64-bit programs share one cache");

enum {
    FLAGS,
    PREFIXES,
    MAPS,
    EXCLUDES,
    AAAA_EXCLUDES,
    IGNORED_DOMAINS,
    SILENT_NAMESERVERS,
    CLAT_SOURCE,
    CLAT_PREFIXES,
    TABLE_COUNT
};

static void describe(const struct cache *cache, struct table tables[TABLE_COUNT])
{
    const struct table all[TABLE_COUNT] = {
        [FLAGS] = {1, sizeof cache->flags, &cache->flags, 1},
        [PREFIXES] = {2, sizeof *cache->prefixes, cache->prefixes, cache->prefix_count},
        [MAPS] = {3, sizeof *cache->maps, cache->maps, cache->map_count},
        [EXCLUDES] = {4, sizeof *cache->excludes, cache->excludes, cache->exclude_count},
        [AAAA_EXCLUDES] = {5, sizeof *cache->aaaa_excludes, cache->aaaa_excludes,
                           cache->aaaa_exclude_count},
        [IGNORED_DOMAINS] = {6, 1, cache->ignored_domains, cache->ignored_domains_size},
        [SILENT_NAMESERVERS] = {7, sizeof *cache->silent_nameservers, cache->silent_nameservers,
                                cache->silent_nameserver_count},
        [CLAT_SOURCE] = {8, sizeof *cache->clat_source, cache->clat_source,
                         cache->clat_source != NULL},
        [CLAT_PREFIXES] = {9, sizeof *cache->clat_prefixes, cache->clat_prefixes,
                           cache->clat_prefix_count},
    };
    memcpy(tables, all, sizeof all);
}

/* Only what could lead a reader out of bounds: any range length is safe to match with. */
static bool entries_valid(const struct cache *cache)
{
    if (cache->prefix_count > MAX_PREFIXES)
        return false;
    for (size_t i = 0; i < cache->prefix_count; i++)
        if (!prefix_length_valid(cache->prefixes[i].prefix.length))
            return false;
    for (size_t i = 0; i < cache->map_count; i++)
        if (!prefix_length_valid(cache->maps[i].prefix.length))
            return false;
    return cache->ignored_domains_size == 0 ||
           cache->ignored_domains[cache->ignored_domains_size - 1] == '\0';
}

static size_t drop_expired(struct cache_prefix *prefixes, size_t count, uint64_t now)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++)
        if (prefixes[i].expires > now)
            prefixes[kept++] = prefixes[i];
    return kept;
}

bool cache_parse(struct cache *cache, void *image, size_t size, uint64_t now)
{
    struct table tables[TABLE_COUNT];
    *cache = (struct cache){0};
    describe(cache, tables);
    if (!tables_parse(image, size, CACHE_MAGIC, tables, TABLE_COUNT) || tables[FLAGS].count == 0)
        return false;
    *cache = (struct cache){
        .prefixes = tables[PREFIXES].entries,
        .prefix_count = tables[PREFIXES].count,
        .maps = tables[MAPS].entries,
        .map_count = tables[MAPS].count,
        .excludes = tables[EXCLUDES].entries,
        .exclude_count = tables[EXCLUDES].count,
        .aaaa_excludes = tables[AAAA_EXCLUDES].entries,
        .aaaa_exclude_count = tables[AAAA_EXCLUDES].count,
        .ignored_domains = tables[IGNORED_DOMAINS].entries,
        .ignored_domains_size = tables[IGNORED_DOMAINS].count,
        .silent_nameservers = tables[SILENT_NAMESERVERS].entries,
        .silent_nameserver_count = tables[SILENT_NAMESERVERS].count,
        .clat_source = tables[CLAT_SOURCE].count > 0 ? tables[CLAT_SOURCE].entries : NULL,
        .clat_prefixes = tables[CLAT_PREFIXES].entries,
        .clat_prefix_count = tables[CLAT_PREFIXES].count,
    };
    memcpy(&cache->flags, tables[FLAGS].entries, sizeof cache->flags);
    if (!entries_valid(cache))
        return false;
    cache->prefix_count =
        drop_expired((struct cache_prefix *)cache->prefixes, cache->prefix_count, now);
    return true;
}

size_t cache_build(const struct cache *cache, void *image, size_t capacity)
{
    struct table tables[TABLE_COUNT];
    describe(cache, tables);
    return tables_build(image, capacity, CACHE_MAGIC, tables, TABLE_COUNT);
}

bool cache_active(const struct cache *cache)
{
    return cache->prefix_count > 0 || cache->map_count > 0;
}
