#include "common/clock.h"
#include "helper/policy/adverts.h"
#include "helper/policy/expire.h"
#include "tests/unit/support.h"

#define HEADER "\x86\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0"
#define ZEROS "\0\0\0\0\0\0\0\0"
#define WKP "\x26\x02\x07\x08\x00\x64\xff\x9b" ZEROS
#define NSP(code) "\x26\x02\x00" code "\x20\x01\x0d\xb8\x11\x22\x33\x44\x00\x66\x77\x88"
#define RDNSS(length, first) "\x19" length "\0\0\0\0\0\x09" first "\0\0\0\0\0\0\0\0\0\0\0\0\0\x01"
#define MESSAGE(text) text, sizeof(text) - 1

static struct text parse(const char *source, int hop_limit, const char *message, size_t size)
{
    struct advert advert;
    struct text all = {""};
    struct bytes exact = bytes_copy(message, size);
    const struct advert_envelope envelope = {ipv6(source), hop_limit, false};
    const bool valid = advert_parse(&envelope, (const uint8_t *)exact.data, size, &advert);
    bytes_free(&exact);
    FOR_EACH (item, advert.items)
        all = text_format("%s%s %u;", all.s, show_prefix(&item->prefix).s, item->lifetime);
    return valid ? all : text_format("invalid");
}

static void options_are_read_skipped_or_spoil_the_advertisement(void **state)
{
    static const struct {
        const char *message;
        size_t size;
        const char *items;
    } rows[] = {
        {MESSAGE(HEADER WKP NSP("\x08")), "64:ff9b::/96 1800;2001:db8:1122:3344:66:7788::/96 8;"},
        {MESSAGE(HEADER NSP("\x09")), "2001:db8:1122:3344::/64 8;"},
        {MESSAGE(HEADER NSP("\x02")), "2001:db8:1122:3300::/56 0;"},
        {MESSAGE(HEADER NSP("\x0b")), "2001:db8:1122::/48 8;"},
        {MESSAGE(HEADER NSP("\x0c")), "2001:db8:1100::/40 8;"},
        {MESSAGE(HEADER NSP("\x0d")), "2001:db8::/32 8;"},
        {MESSAGE(HEADER NSP("\x0e") NSP("\x0f") WKP), "64:ff9b::/96 1800;"},
        {MESSAGE(HEADER "\x26\x03\x07\x08\x00\x64\xff\x9b" ZEROS ZEROS), ""},
        {MESSAGE(HEADER "\x26\x02\x07\x08\xff\x02\0\0" ZEROS), ""},
        {MESSAGE(HEADER RDNSS("\x03", "\xfe\x80")), "fe80::1/128 9;"},
        {MESSAGE(HEADER RDNSS("\x03", "\0\0") RDNSS("\x03", "\xff\x02")), ""},
        {MESSAGE(HEADER RDNSS("\x05", "\xfe\x80") "\xff\x02\0\0\0\0\0\0" ZEROS), ""},
        {MESSAGE(HEADER RDNSS("\x04", "\xfe\x80") ZEROS), ""},
        {MESSAGE(HEADER WKP "\x01\0\0\0\0\0\0\0"), "invalid"},
        {MESSAGE(HEADER WKP "\x01\x02\0\0\0\0\0\0"), "invalid"},
        {MESSAGE(HEADER WKP "\x01"), "invalid"},
        {MESSAGE("\x86\x01\0\0\0\0\0\0" ZEROS WKP), "invalid"},
        {MESSAGE("\x86\0\0\0"), "invalid"},
    };
    for (size_t i = 0; i < COUNT(rows); i++)
        assert_string_equal(parse("fe80::1", 255, rows[i].message, rows[i].size).s, rows[i].items);
    assert_string_equal(parse("2001:db8::1", 255, MESSAGE(HEADER WKP)).s, "invalid");
    assert_string_equal(parse("fe80::1", 254, MESSAGE(HEADER WKP)).s, "invalid");
}

static void a_flood_loses_no_renewal_and_no_other_link(void **unused)
{
    static struct state state = {.links = {2, {{.ifindex = 1}, {.ifindex = 2}}}};
    static struct advert_queue queue;
    struct advert real = {1, {1, {{prefix("64:ff9b::/96"), 8}}}, true};
    struct advert junk = {1, {1, {{prefix("2001:db8::/96"), 800}}}, true};
    adverts_add(&queue, &state, &real, 0);
    for (uint32_t round = 1; round <= 10; round++) {
        adverts_learn(&queue, &state);
        for (int i = 0; i < 1000; i++) {
            junk.items.at[0].prefix.address.s6_addr32[1]++;
            adverts_add(&queue, &state, &junk, 0);
        }
        adverts_add(&queue, &state, &real, SECONDS(round));
    }
    real.ifindex = 2;
    adverts_add(&queue, &state, &real, 0);
    adverts_learn(&queue, &state);
    assert_int_equal(state.offers.count, MAX_ADVERTISED_PREFIXES + 1);
    assert_true(prefix_is_well_known(&state.offers.at[0].prefix));
    assert_int_equal(state.offers.at[0].expires, SECONDS(18));
    assert_int_equal(state.offers.at[MAX_ADVERTISED_PREFIXES].ifindex, 2);
}

static void a_resolver_lasts_as_long_as_the_router_says(void **unused)
{
    static struct world world = {.state.links = {1, {{.ifindex = 1}}},
                                 .network.links = {1, {{.ifindex = 1}}}};
    static struct advert_queue queue;
    struct advert advert = {.ifindex = 1};
    for (uint8_t i = 1; i <= 3; i++)
        advert.items.at[advert.items.count++] =
            (struct advert_item){{{.s6_addr = {0x20, [15] = i}}, 128}, 10U * i};
    adverts_add(&queue, &world.state, &advert, 0);
    adverts_learn(&queue, &world.state);
    assert_int_equal(world.state.resolvers.count, 3);
    advert.items.at[1].lifetime = 0;
    adverts_add(&queue, &world.state, &advert, 0);
    adverts_learn(&queue, &world.state);
    assert_int_equal(world.state.resolvers.at[0].address.s6_addr[15], 1);
    assert_int_equal(world.state.resolvers.at[1].address.s6_addr[15], 3);
    world.now = SECONDS(10);
    expire(&world);
    assert_int_equal(world.state.resolvers.count, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(options_are_read_skipped_or_spoil_the_advertisement),
        cmocka_unit_test(a_flood_loses_no_renewal_and_no_other_link),
        cmocka_unit_test(a_resolver_lasts_as_long_as_the_router_says),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
