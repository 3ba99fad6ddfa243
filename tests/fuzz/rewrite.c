/* The shim's rewriting of DNS replies. The input is a reply for A, and then one for AAAA. */
#include "shim/resolver/dns/rewrite.h"
#include "tests/fuzz/fuzz.h"

#include <string.h>

static void require_well_formed(struct message made)
{
    REQUIRE(made.size == 0 || message_find(made.data, made.size).size == made.size);
    REQUIRE(!(message_flags(&made) & FLAG_AD));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct cache_prefix prefixes[] = {
        {.prefix = {{.s6_addr = {0, 0x64, 0xff, 0x9b}}, 96}},
        {.prefix = {{.s6_addr = {0x20}}, 40}}};
    static const struct cache cache = {.prefixes = prefixes,
                                       .prefix_count = COUNT(prefixes),
                                       .ignored_domains = "test",
                                       .ignored_domains_size = sizeof "test"};
    static uint8_t out[NS_MAXMSG];
    const struct message a = message_find(data, size);
    const struct message aaaa = message_find(data + a.size, size - a.size);
    rewrite_wants_a(&cache, &aaaa);
    require_well_formed(rewrite_filter(&cache, &aaaa, out));
    require_well_formed(rewrite_synthesize(&cache, route_ignore, &aaaa, &a, out));
    require_well_formed(rewrite_pointer("1.ip6.arpa", &a, out));

    struct in6_addr address;
    char *name = strndup((const char *)data, size);
    if (name && reverse_name_parse(name, &address))
        REQUIRE(rewrite_well_known(name, ns_t_ptr, out).size > 0);
    free(name);
    return 0;
}
