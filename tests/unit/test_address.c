#include "tests/unit/support.h"

static void the_examples_of_rfc_6052_embed_and_extract(void **state)
{
    static const struct {
        const char *prefix, *address;
    } rows[] = {
        {"2001:db8::/32", "2001:db8:c000:221::"},
        {"2001:db8:100::/40", "2001:db8:1c0:2:21::"},
        {"2001:db8:122::/48", "2001:db8:122:c000:2:2100::"},
        {"2001:db8:122:300::/56", "2001:db8:122:3c0:0:221::"},
        {"2001:db8:122:344::/64", "2001:db8:122:344:c0:2:2100:0"},
        {"2001:db8:122:344::/96", "2001:db8:122:344::c000:221"},
        {"64:ff9b::/96", "64:ff9b::c000:221"},
        {"2001:db8:0:0:ff00::/96", "2001:db8::ff00:0:c000:221"},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        const struct prefix p = prefix(rows[i].prefix);
        const struct in6_addr made = prefix_embed(&p, ipv4("192.0.2.33"));
        struct in_addr back;
        assert_string_equal(show_ipv6(&made).s, rows[i].address);
        assert_true(prefix_extract(&p, &made, &back));
        assert_string_equal(show_ipv4(back).s, "192.0.2.33");
    }
}

static void extract_ignores_the_suffix_but_not_byte_8_or_the_prefix(void **state)
{
    static const struct {
        const char *address;
        bool extracts;
    } rows[] = {{"2001:db8:122:c000:2:21ff:ffff:ffff", true},
                {"2001:db8:122:c000:102:2100::", false},
                {"2001:db8:123:c000:2:2100::", false}};
    const struct prefix p = prefix("2001:db8:122::/48");
    for (size_t i = 0; i < COUNT(rows); i++) {
        const struct in6_addr address = ipv6(rows[i].address);
        struct in_addr v4;
        assert_int_equal(prefix_extract(&p, &address, &v4), rows[i].extracts);
    }
}

static void embed_and_extract_are_inverses(void **state)
{
    for (unsigned round = 0; round < 60000; round++) {
        struct in6_addr bits;
        for (size_t i = 0; i < 4; i++)
            bits.s6_addr32[i] = seeded_random();
        const struct prefix p = prefix_of(&bits, prefix_lengths[round % PREFIX_LENGTH_COUNT]);
        const struct in_addr v4 = {seeded_random()};
        const struct in6_addr made = prefix_embed(&p, v4);
        struct in_addr back;
        assert_true(prefix_extract(&p, &made, &back));
        assert_int_equal(back.s_addr, v4.s_addr);
    }
}

static void prefixes_that_no_nat64_can_have_are_refused(void **state)
{
    static const struct {
        const char *prefix, *objection;
    } rows[] = {
        {"64:ff9b::/96", NULL},
        {"64:ff9b:1::/48", NULL},
        {"64:ff9b:1:fffe::/96", NULL},
        {"fd00:64::/96", NULL},
        {"64:ff9b::/64", "::/8"},
        {"::ffff:0:0/96", "::/8"},
        {"::/96", "::/8"},
        {"ff02::/96", "multicast"},
        {"fe80::/64", "link-local"},
        {"2001:db8::/80", "/96"},
        {"2001:db8::", "/96"},
        {"2001:db8::1/96", "bits set"},
        {"192.0.2.0/24", "not an IPv6"},
        {"2001:db8::/+96", "not an"},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct prefix parsed;
        const char *objection = parse_nat64_prefix(rows[i].prefix, &parsed);
        assert_contains(objection ? objection : "good",
                        rows[i].objection ? rows[i].objection : "good");
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_examples_of_rfc_6052_embed_and_extract),
        cmocka_unit_test(extract_ignores_the_suffix_but_not_byte_8_or_the_prefix),
        cmocka_unit_test(embed_and_extract_are_inverses),
        cmocka_unit_test(prefixes_that_no_nat64_can_have_are_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
