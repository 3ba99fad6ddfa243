#include "common/rule.h"

#include <string.h>

static const struct mapping *longest_map(const struct cache *cache, struct in_addr v4)
{
    const struct mapping *best = NULL;
    for (size_t i = 0; i < cache->map_count; i++) {
        const struct mapping *map = &cache->maps[i];
        if (range4_contains(&map->range, v4) && (!best || map->range.length > best->range.length))
            best = map;
    }
    return best;
}

size_t rule_ranks(const struct cache *cache)
{
    return cache->prefix_count > 0 ? cache->prefix_count : 1;
}

const struct prefix *rule_prefix(const struct cache *cache, struct in_addr v4, size_t rank)
{
    const struct mapping *map = longest_map(cache, v4);
    if (map ? rank > 0 : rank >= cache->prefix_count)
        return NULL;
    const struct prefix *prefix = map ? &map->prefix : &cache->prefixes[rank].prefix;
    if (prefix_is_well_known(prefix) && !(cache->flags & CACHE_WKP_PRIVATE) &&
        address_is_private(v4))
        return NULL; /* RFC 6052 section 3.1 */
    return prefix;
}

size_t rule_synthesize(const struct cache *cache, struct in_addr v4, struct in6_addr *made,
                       size_t limit)
{
    size_t count = 0;
    for (size_t rank = 0; rank < rule_ranks(cache) && count < limit; rank++) {
        const struct prefix *prefix = rule_prefix(cache, v4, rank);
        if (prefix)
            made[count++] = prefix_embed(prefix, v4);
    }
    return count;
}

static bool route_counts(const struct cache *cache, enum route route)
{
    return route == ROUTE_EXISTS || (route == ROUTE_CLAT && (cache->flags & CACHE_CLAT_COUNTS));
}

static enum verdict route_verdict(const struct cache *cache, struct in_addr v4,
                                  route_function *route)
{
    const bool always = cache->flags & CACHE_ALWAYS;
    const enum route found = route(v4, always);
    if (found == ROUTE_OWN)
        return VERDICT_OWN;
    if (found == ROUTE_UNKNOWN)
        return VERDICT_ROUTE_UNKNOWN;
    return route_counts(cache, found) && !always ? VERDICT_ROUTED : VERDICT_SYNTHESIZE;
}

enum verdict rule_address(const struct cache *cache, struct in_addr v4, route_function *route)
{
    if (address_is_special(v4))
        return VERDICT_SPECIAL;
    if (cache->prefix_count == 0 && !longest_map(cache, v4))
        return VERDICT_NO_PREFIX;
    for (size_t i = 0; i < cache->exclude_count; i++)
        if (range4_contains(&cache->excludes[i], v4))
            return VERDICT_EXCLUDED;
    for (size_t rank = 0; rank < rule_ranks(cache); rank++)
        if (rule_prefix(cache, v4, rank))
            return route_verdict(cache, v4, route);
    return VERDICT_PRIVATE;
}

bool rule_native(const struct cache *cache, struct in_addr v4, route_function *route)
{
    const enum verdict verdict = route_verdict(cache, v4, route);
    return verdict == VERDICT_ROUTED || verdict == VERDICT_OWN;
}

bool rule_concerns_names(const struct cache *cache)
{
    return (cache->flags & (CACHE_ALWAYS | CACHE_PREFER_NATIVE)) || cache->aaaa_exclude_count > 0 ||
           !route_counts(cache, route_default());
}

/* Not tolower(), which follows the program's locale. */
static int fold(char c)
{
    return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

static size_t length_without_root(const char *name)
{
    const size_t length = strlen(name);
    return length > 0 && name[length - 1] == '.' ? length - 1 : length;
}

/* Whether the character at the offset is a dot between labels, and not an escaped one inside. */
static bool is_separator(const char *name, size_t offset)
{
    size_t backslashes = 0;
    while (backslashes < offset && name[offset - backslashes - 1] == '\\')
        backslashes++;
    return name[offset] == '.' && backslashes % 2 == 0;
}

bool name_in_domain(const char *name, const char *domain)
{
    const size_t name_length = length_without_root(name);
    const size_t domain_length = length_without_root(domain);
    if (domain_length > name_length)
        return false;
    const size_t start = name_length - domain_length;
    for (size_t i = 0; i < domain_length; i++)
        if (fold(name[start + i]) != fold(domain[i]))
            return false;
    return start == 0 || domain_length == 0 || is_separator(name, start - 1);
}

bool name_equal(const char *a, const char *b)
{
    return length_without_root(a) == length_without_root(b) && name_in_domain(a, b);
}

bool name_in_domains(const char *name, const char *domains, size_t size)
{
    for (size_t at = 0; at < size; at += strlen(domains + at) + 1)
        if (name_in_domain(name, domains + at))
            return true;
    return false;
}

enum verdict rule_name(const struct cache *cache, const char *name, const char *canonical,
                       bool has_usable_aaaa)
{
    if (!has_usable_aaaa ||
        name_in_domains(name, cache->ignored_domains, cache->ignored_domains_size) ||
        name_in_domains(canonical, cache->ignored_domains, cache->ignored_domains_size))
        return VERDICT_SYNTHESIZE;
    return VERDICT_HAS_AAAA;
}

bool rule_aaaa_excluded(const struct cache *cache, const struct in6_addr *address)
{
    for (size_t i = 0; i < cache->aaaa_exclude_count; i++)
        if (prefix_contains(&cache->aaaa_excludes[i], address))
            return true;
    return false;
}

bool rule_aaaa_usable(const struct cache *cache, const struct in6_addr *address)
{
    return !IN6_IS_ADDR_V4MAPPED(address) && !rule_aaaa_excluded(cache, address);
}

/* Prefixes may nest. One that gives the address back exactly wins, and then the longer. */
static void consider(const struct prefix *prefix, size_t rank, const struct in6_addr *address,
                     struct origin *best, uint32_t *best_score)
{
    struct in_addr v4;
    if (!prefix_extract(prefix, address, &v4))
        return;
    const struct in6_addr again = prefix_embed(prefix, v4);
    const bool exact = IN6_ARE_ADDR_EQUAL(&again, address) && v4.s_addr != INADDR_ANY;
    const uint32_t score = prefix->length + (exact ? 128 : 0);
    if (score > *best_score) {
        *best = (struct origin){prefix, rank, v4};
        *best_score = score;
    }
}

bool rule_recognize(const struct cache *cache, const struct in6_addr *address,
                    struct origin *origin)
{
    uint32_t score = 0;
    for (size_t i = 0; i < cache->prefix_count; i++)
        consider(&cache->prefixes[i].prefix, i, address, origin, &score);
    for (size_t i = 0; i < cache->map_count; i++)
        consider(&cache->maps[i].prefix, 0, address, origin, &score);
    return score > 0;
}

bool rule_reverse(const struct cache *cache, const struct in6_addr *address, struct in_addr *v4)
{
    struct origin origin;
    /* A peer must not be able to pass for localhost by its choice of source address. */
    if (!rule_recognize(cache, address, &origin) || address_is_special(origin.v4))
        return false;
    *v4 = origin.v4;
    return true;
}
