#include "common/rule.h"
#include "tests/unit/support.h"

#define NSP "prefix = 2001:db8:64::/96\n"
#define WKP "prefix = 64:ff9b::/96\n"

static enum route given_route;

static enum route route_as_given(struct in_addr address, bool find_own)
{
    return given_route;
}

static void each_address_gets_its_verdict(void **state)
{
    static const struct {
        const char *configuration, *address;
        enum route route;
        enum verdict verdict;
    } rows[] = {
        {NSP, "192.0.2.1", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {"", "192.0.2.1", ROUTE_NONE, VERDICT_NO_PREFIX},
        {NSP, "0.255.255.255", ROUTE_NONE, VERDICT_SPECIAL},
        {NSP, "127.0.0.1", ROUTE_NONE, VERDICT_SPECIAL},
        {NSP, "169.254.1.1", ROUTE_NONE, VERDICT_SPECIAL},
        {NSP, "192.0.0.7", ROUTE_NONE, VERDICT_SPECIAL},
        {NSP, "192.0.0.8", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {NSP, "223.255.255.255", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {NSP, "224.0.0.1", ROUTE_NONE, VERDICT_SPECIAL},
        {NSP, "255.255.255.255", ROUTE_NONE, VERDICT_SPECIAL},
        {NSP "exclude = 192.0.2.0/31", "192.0.2.1", ROUTE_NONE, VERDICT_EXCLUDED},
        {NSP "exclude = 192.0.2.0/31", "192.0.2.2", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {NSP "exclude = 0.0.0.0/0", "192.0.2.2", ROUTE_NONE, VERDICT_EXCLUDED},
        {NSP, "192.0.2.1", ROUTE_EXISTS, VERDICT_ROUTED},
        {NSP, "192.0.2.1", ROUTE_CLAT, VERDICT_SYNTHESIZE},
        {NSP "bypass-clat = no", "192.0.2.1", ROUTE_CLAT, VERDICT_ROUTED},
        {NSP "bypass-clat = no\nsynthesize = always", "192.0.2.1", ROUTE_CLAT, VERDICT_SYNTHESIZE},
        {NSP, "192.0.2.1", ROUTE_UNKNOWN, VERDICT_ROUTE_UNKNOWN},
        {NSP "synthesize = always", "192.0.2.1", ROUTE_EXISTS, VERDICT_SYNTHESIZE},
        {NSP "synthesize = always", "192.0.2.1", ROUTE_OWN, VERDICT_OWN},
        {NSP "synthesize = always", "192.0.2.1", ROUTE_UNKNOWN, VERDICT_ROUTE_UNKNOWN},
        {NSP, "10.0.0.1", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {WKP, "10.0.0.1", ROUTE_NONE, VERDICT_PRIVATE},
        {WKP, "100.127.255.255", ROUTE_NONE, VERDICT_PRIVATE},
        {WKP, "100.128.0.0", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {WKP, "172.31.0.1", ROUTE_NONE, VERDICT_PRIVATE},
        {WKP, "192.168.0.1", ROUTE_NONE, VERDICT_PRIVATE},
        {WKP, "192.0.2.1", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {WKP "wkp-private = yes", "10.0.0.1", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {"prefix = 64:ff9b:1::/96", "10.0.0.1", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {"map = 10.0.0.0/8 2001:db8::/32", "10.0.0.1", ROUTE_NONE, VERDICT_SYNTHESIZE},
        {"map = 10.0.0.0/8 2001:db8::/32", "11.0.0.1", ROUTE_NONE, VERDICT_NO_PREFIX},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        given_route = rows[i].route;
        const struct cache *cache = cache_for(rows[i].configuration);
        if (rule_address(cache, ipv4(rows[i].address), route_as_given) != rows[i].verdict)
            fail_msg("row %zu: %s", i, rows[i].address);
    }
}

static void each_address_gets_its_prefixes_in_order(void **state)
{
    static const struct {
        const char *address, *prefixes;
    } rows[] = {{"192.0.2.1", " 64:ff9b::/96 2001:db8:64::/96"},
                {"10.0.0.1", " 2001:db8:64::/96"},
                {"198.51.1.1", " 2001:db8:16::/96"},
                {"198.51.100.7", " 2001:db8:24::/48"}};
    const struct cache *cache = cache_for(WKP NSP "map = 198.51.100.0/24 2001:db8:24::/48\n"
                                                  "map = 198.51.0.0/16 2001:db8:16::/96\n");
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct text all = {""};
        for (size_t rank = 0; rank < rule_ranks(cache); rank++) {
            const struct prefix *p = rule_prefix(cache, ipv4(rows[i].address), rank);
            if (p)
                all = text_format("%s %s", all.s, show_prefix(p).s);
        }
        assert_string_equal(all.s, rows[i].prefixes);
    }
}

static void domains_match_by_whole_labels(void **state)
{
    static const struct {
        const char *name;
        bool inside;
    } rows[] = {{"example.org", true},
                {"a.b.EXAMPLE.org.", true},
                {"badexample.org", false},
                {"example.org.net", false},
                {"org", false},
                {"a\\.example.org", false},
                {"a\\\\.example.org", true}};
    const struct cache *cache = cache_for(NSP "ignore-aaaa = other.test Example.Org.");
    for (size_t i = 0; i < COUNT(rows); i++)
        assert_int_equal(rule_name(cache, rows[i].name, "x", true),
                         rows[i].inside ? VERDICT_SYNTHESIZE : VERDICT_HAS_AAAA);
}

static void reverse_lookups_read_nested_prefixes_and_never_give_loopback(void **state)
{
    static const struct {
        const char *address, *v4;
    } rows[] = {{"2001:db8:64::c000:201", "192.0.2.1"},
                {"2001:db8:c000:201::", "192.0.2.1"},
                {"2001:db8:64::7f00:1", "none"},
                {"2001:db9::1", "none"}};
    const struct cache *cache = cache_for("prefix = 2001:db8::/32\n" NSP);
    for (size_t i = 0; i < COUNT(rows); i++) {
        const struct in6_addr address = ipv6(rows[i].address);
        struct in_addr v4;
        assert_string_equal(rule_reverse(cache, &address, &v4) ? show_ipv4(v4).s : "none",
                            rows[i].v4);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_address_gets_its_verdict),
        cmocka_unit_test(each_address_gets_its_prefixes_in_order),
        cmocka_unit_test(domains_match_by_whole_labels),
        cmocka_unit_test(reverse_lookups_read_nested_prefixes_and_never_give_loopback),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
