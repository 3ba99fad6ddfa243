#include "tests/unit/support.h"

#include "common/clock.h"

#include <stdlib.h>
#include <string.h>

struct in_addr ipv4(const char *text)
{
    struct in_addr address;
    assert_null(parse_ipv4(text, &address));
    return address;
}

struct in6_addr ipv6(const char *text)
{
    struct in6_addr address;
    assert_null(parse_ipv6(text, &address));
    return address;
}

struct prefix prefix(const char *text)
{
    struct prefix parsed;
    assert_null(parse_range6(text, &parsed));
    return parsed;
}

struct bytes bytes_of(const char *text)
{
    return bytes_copy(text, strlen(text));
}

const struct cache *cache_for(const char *configuration)
{
    static struct config config;
    static struct cache_prefix prefixes[MAX_PREFIXES];
    static struct cache cache;
    struct fault fault;
    struct bytes text = bytes_of(configuration);
    if (!config_parse(&config, &text, &fault))
        fail_msg("%s", fault_show("configuration", &fault).s);
    bytes_free(&text);
    cache = config_as_cache(&config);
    for (size_t i = 0; i < config.prefix_count; i++)
        prefixes[i] = (struct cache_prefix){.prefix = config.prefixes[i], .expires = NEVER};
    cache.prefixes = prefixes;
    cache.prefix_count = config.prefix_count;
    return &cache;
}

struct bytes image_of(const struct cache *cache)
{
    struct bytes image = {must(malloc(CACHE_MAX_SIZE)), 0};
    image.size = cache_build(cache, image.data, CACHE_MAX_SIZE);
    assert_int_not_equal(image.size, 0);
    return image;
}

void assert_contains(const char *text, const char *part)
{
    if (!strstr(text, part))
        fail_msg("\"%s\" lacks \"%s\"", text, part);
}

uint32_t seeded_random(void)
{
    static unsigned short seed[3] = {6052, 6147, 7050};
    return (uint32_t)jrand48(seed);
}
