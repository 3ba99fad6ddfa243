/* The cache and the state. The input is their tables, to which a valid header is added. */
#include "common/rule.h"
#include "common/tables.h"
#include "helper/policy/describe.h"
#include "helper/policy/stored.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

static struct bytes seal(uint32_t magic, const uint8_t *data, size_t size)
{
    const struct tables_header header = {magic, TABLES_VERSION, tables_checksum(data, size)};
    const struct bytes image = {must(malloc(sizeof header + size)), sizeof header + size};
    memcpy(mempcpy(image.data, &header, sizeof header), data, size);
    return image;
}

static void use(const struct cache *cache)
{
    const struct in_addr v4 = {htonl(0x0a000001)};
    struct in6_addr made[MAX_PREFIXES];
    struct origin origin;
    rule_name(cache, "a.test", "b.test", true);
    rule_address(cache, v4, route_ignore);
    for (size_t i = rule_synthesize(cache, v4, made, COUNT(made)); i-- > 0;) {
        REQUIRE(rule_recognize(cache, &made[i], &origin));
        rule_aaaa_usable(cache, &made[i]);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct state state;
    struct cache cache;
    struct bytes image = seal(CACHE_MAGIC, data, size - size % 8);
    if (cache_parse(&cache, image.data, image.size, 1))
        use(&cache);
    bytes_free(&image);
    image = seal(STATE_MAGIC, data, size - size % 8);
    state_decode(&state, &image);
    FOR_EACH (offer, state.offers)
        REQUIRE(offer_describe(offer).s[0] && offer_status_describe(offer).s[0]);
    bytes_free(&image);
    return 0;
}
