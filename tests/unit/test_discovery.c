#include "common/clock.h"
#include "common/tables.h"
#include "helper/policy/describe.h"
#include "helper/policy/learn.h"
#include "helper/policy/stored.h"
#include "tests/unit/support.h"

#include <arpa/nameser.h>
#include <string.h>

static void prefixes_are_found_in_the_records(void **state)
{
    static const struct {
        const char *records[4], *prefixes;
    } rows[] = {
        {{"64:ff9b::c000:aa", "64:ff9b::c000:ab"}, " 64:ff9b::/96"},
        {{"2001:db8:c000:aa::"}, " 2001:db8::/32"},
        {{"2001:db8:1c0:0:aa::"}, " 2001:db8:100::/40"},
        {{"2001:db8:122:c000:0:ab00::"}, " 2001:db8:122::/48"},
        {{"2001:db8:122:3c0:0:aa::"}, " 2001:db8:122:300::/56"},
        {{"2001:db8:122:344:c0:0:aa00:0"}, " 2001:db8:122:344::/64"},
        {{"2001:db8:2::c000:ab", "64:ff9b::c000:aa", "2001:db8:2::c000:aa", "2001:db8:1::c000:aa"},
         " 2001:db8:2::/96 64:ff9b::/96 2001:db8:1::/96"},
        /* The prefix, or the suffix, holds the well-known bytes too. */
        {{"2001:db8:c000:aa::c000:aa", "2001:db8:c000:aa::c000:ab"}, " 2001:db8:c000:aa::/96"},
        {{"2001:db8:c000:aa::c000:ab"}, " 2001:db8:c000:aa::/96"},
        {{"2001:db8:c000:aa::c000:aa", "2001:db8:c000:ab::c000:aa"}, " 2001:db8::/32"},
        /* Junk. */
        {{"2001:db8::1", "::ffff:192.0.0.170", "fe80::c000:aa", "2001:db8::c000:aa:0"}, ""},
        {{"2001:db8::1", "64:ff9b::c000:ab"}, " 64:ff9b::/96"},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct reply aaaa = {.kind = REPLY_RECORDS};
        struct reply a;
        struct finding finding;
        struct text found = {""};
        for (; aaaa.count < 4 && rows[i].records[aaaa.count]; aaaa.count++)
            aaaa.addresses[aaaa.count] = ipv6(rows[i].records[aaaa.count]);
        heuristic_well_known(&a);
        heuristic_find(&aaaa, &a, &finding);
        FOR_EACH (offer, finding.offers)
            found = text_format("%s %s", found.s, show_prefix(&offer->prefix).s);
        assert_string_equal(found.s, rows[i].prefixes);
        assert_int_equal(finding.outcome, found.s[0] ? OUTCOME_PREFIXES : OUTCOME_JUNK);
    }
}

#define HEADER(flags, answers, authorities)                                                        \
    "\0\1" flags "\0\1\0" answers "\0" authorities "\0\0\1q\0\0\x1c\0\1"
#define RECORD(name, type, ttl, size) name "\0" type "\0\1\0\0\0" ttl "\0" size
#define ADDRESS "0123456789abcdef"
#define AAAA(name, ttl) RECORD(name, "\x1c", ttl, "\x10") ADDRESS
#define SOA(ttl, minimum) RECORD("\0", "\6", ttl, "\x16") "\0\0" ADDRESS "\0\0\0" minimum
#define MESSAGE(text) text, sizeof(text) - 1

static void replies_are_records_or_negative_or_no_answer(void **state)
{
    static const struct {
        const char *message;
        size_t size;
        enum reply_kind kind;
        uint32_t ttl;
    } rows[] = {
        {MESSAGE(HEADER("\x81\x80", "\2", "\0") AAAA("\1Q\0", "\x09") AAAA("\1q\0", "\7")),
         REPLY_RECORDS, 7},
        {MESSAGE(HEADER("\x81\x80", "\2", "\0") AAAA("\1z\0", "\x09")
                     RECORD("\1q\0", "\5", "\3", "\3") "\1z\0"),
         REPLY_RECORDS, 3},
        {MESSAGE(HEADER("\x81\x80", "\0", "\1") SOA("\x09", "\x20")), REPLY_NEGATIVE, 9},
        {MESSAGE(HEADER("\x81\x83", "\0", "\1") SOA("\x20", "\x09")), REPLY_NEGATIVE, 9},
        {MESSAGE(HEADER("\x81\x80", "\0", "\0")), REPLY_NEGATIVE, 60},
        /* SERVFAIL, truncated, a query, a referral, a stranger's record, a short one, a loop. */
        {MESSAGE(HEADER("\x81\x82", "\0", "\0")), REPLY_NONE, 0},
        {MESSAGE(HEADER("\x83\x80", "\0", "\0")), REPLY_NONE, 0},
        {MESSAGE(HEADER("\x01\x00", "\0", "\0")), REPLY_NONE, 0},
        {MESSAGE(HEADER("\x81\x00", "\0", "\1") RECORD("\0", "\2", "\1", "\1") "\0"), REPLY_NONE,
         0},
        {MESSAGE(HEADER("\x81\x80", "\1", "\0") AAAA("\1z\0", "\1")), REPLY_NONE, 0},
        {MESSAGE(HEADER("\x81\x80", "\1", "\0") RECORD("\1q\0", "\x1c", "\1", "\1") "x"),
         REPLY_NONE, 0},
        {MESSAGE(HEADER("\x81\x80", "\1", "\0") RECORD("\1q\0", "\5", "\1", "\3") "\1q\0"),
         REPLY_NONE, 0},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        struct reply reply;
        reply_parse(&reply, (const uint8_t *)rows[i].message, rows[i].size, ns_t_aaaa, 0);
        if (reply.kind != rows[i].kind || (reply.kind != REPLY_NONE && reply.ttl != rows[i].ttl))
            fail_msg("row %zu: kind %d, TTL %u", i, reply.kind, reply.ttl);
        for (size_t size = 0; size < rows[i].size; size++) {
            struct bytes cut = bytes_copy(rows[i].message, size);
            reply_parse(&reply, (const uint8_t *)cut.data, size, ns_t_aaaa, 0);
            assert_int_equal(reply.kind, REPLY_NONE);
            bytes_free(&cut);
        }
    }
}

static struct world world;
static struct discovery discovery;

static void record(enum outcome outcome, uint32_t ttl)
{
    struct finding finding = {.outcome = outcome, .ttl = ttl};
    finding.offers.count = outcome == OUTCOME_PREFIXES;
    learn_finding(&world, &discovery, &finding);
}

static void a_refresh_is_due_before_the_ttl_ends_and_the_prefix_outlasts_it(void **state)
{
    static const struct {
        uint32_t ttl, due, expires;
    } rows[] = {{86400, 86390, 86415}, {30, 20, 45}, {15, 5, 30}, {10, 5, 25}, {0, 5, 15}};
    for (size_t i = 0; i < COUNT(rows); i++) {
        record(OUTCOME_PREFIXES, rows[i].ttl);
        assert_int_equal(discovery.due, SECONDS(rows[i].due));
        assert_int_equal(world.state.offers.count, 1);
        assert_int_equal(world.state.offers.at[0].expires, SECONDS(rows[i].expires));
    }
}

static void no_answer_keeps_the_prefix_and_backs_off(void **state)
{
    static const uint32_t waits[] = {1,  1,  2,  2,   4,   4,   8,   8,   16,  16, 32,
                                     32, 64, 64, 128, 128, 256, 256, 300, 300, 300};
    record(OUTCOME_PREFIXES, 300);
    for (size_t i = 0; i < COUNT(waits); i++) {
        record(i % 2 ? OUTCOME_JUNK : OUTCOME_NO_ANSWER, 0);
        assert_int_equal(discovery.due, SECONDS(waits[i]));
        assert_int_equal(world.state.offers.count, 1);
    }
}

static void a_definite_no_withdraws_the_prefix_for_the_negative_ttl(void **state)
{
    static const struct {
        uint32_t ttl, due;
    } rows[] = {{0, 5}, {120, 120}, {86400, 10800}};
    for (size_t i = 0; i < COUNT(rows); i++) {
        record(OUTCOME_PREFIXES, 300);
        record(OUTCOME_NO_DNS64, rows[i].ttl);
        assert_int_equal(discovery.due, SECONDS(rows[i].due));
        assert_int_equal(world.state.offers.count, 0);
    }
}

static void one_servers_no_speaks_for_a_silent_one_unless_that_gave_a_prefix(void **state)
{
    static struct state known = {
        .discoveries = {
            2, {{.outcome = OUTCOME_NO_ANSWER}, {.outcome = OUTCOME_NO_DNS64, .server.port = 1}}}};
    const struct discovery *silent = known.discoveries.at;
    assert_false(state_lacks_answer(&known, silent));
    known.offers.at[known.offers.count++] =
        (struct offer){.source = SOURCE_DNS, .discovery = discovery_key(silent)};
    assert_true(state_lacks_answer(&known, silent));
}

static void the_state_of_a_release_opens_whole(void **state)
{
    static struct state opened;
    static uint64_t image[64];
    const struct offer offer = {9, prefix("64:ff9b::/96"), SOURCE_DNS, 2, .discovery = 2};
    const struct discovery old = {7, .link = 2, .outcome = OUTCOME_PREFIXES, .server.port = 53};
    const struct resolver resolver = {8, .ifindex = 2, .port = 1};
    const struct check check = {6, .prefix = offer.prefix, .reach = REACH_WORKS, .finished = 1};
    const struct table tables[] = {
        {2, 48, &offer, 1}, {3, 72, &old, 1}, {6, 32, &resolver, 1}, {7, 56, &check, 1}};
    const size_t size = tables_build(image, sizeof image, STATE_MAGIC, tables, COUNT(tables));
    assert_true(state_decode(&opened, &(struct bytes){(char *)image, size}));
    assert_memory_equal(opened.discoveries.at, &old, sizeof old);
    assert_true(offer_is_from(opened.offers.at, opened.discoveries.at));
    assert_true(opened.resolvers.at[0].expires == 8 && opened.resolvers.at[0].port == 0);
    assert_true(opened.checks.at[0].reach == REACH_WORKS && opened.checks.at[0].finished == 0);
}

/* Its ranking was a list of choices, which alone had the fixed prefixes. */
static void the_ranking_of_a_release_is_kept(void **state)
{
    static struct state opened, again;
    static uint64_t image[64];
    struct old_offer {
        uint64_t expires;
        struct prefix prefix;
        uint32_t source, ifindex, rest[3];
    };
    const struct old_offer offers[] = {{9, prefix("2001:db8:a::/96"), SOURCE_SET, 2, {0}},
                                       {8, prefix("2001:db8:b::/96"), SOURCE_RA, 2, {0}},
                                       {7, prefix("2001:db8:c::/96"), SOURCE_SET, 2, {0}}};
    const struct {
        struct old_offer offer;
        uint32_t status, reach;
        char interface[IF_NAMESIZE];
    } choices[] = {{offers[2], 0, REACH_WORKS, "eth0"},
                   {{NEVER, prefix("2001:db8:d::/96"), SOURCE_STATIC, 2, {0}}, 0, REACH_FAILS, ""},
                   {offers[1], 1, REACH_UNKNOWN, "eth0"}};
    const struct table tables[] = {{2, 48, offers, 3}, {4, 72, choices, 3}};
    const size_t size = tables_build(image, sizeof image, STATE_MAGIC, tables, COUNT(tables));
    assert_true(state_decode(&opened, &(struct bytes){(char *)image, size}));
    struct bytes encoded = state_encode(&opened);
    assert_true(state_decode(&again, &encoded));
    bytes_free(&encoded);
    struct text found = {""};
    FOR_EACH (offer, again.offers)
        found = text_format("%s%s %u %s\n", found.s, offer_describe(offer).s, offer->ifindex,
                            offer_status_names[offer->standing.status]);
    assert_string_equal(found.s, "2001:db8:c::/96 (set, eth0) 2 working\n"
                                 "2001:db8:d::/96 (static) 0 failing\n"
                                 "2001:db8:b::/96 (ra, eth0) 2 outranked\n"
                                 "2001:db8:a::/96 (set) 2 ignored\n");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(prefixes_are_found_in_the_records),
        cmocka_unit_test(replies_are_records_or_negative_or_no_answer),
        cmocka_unit_test(a_refresh_is_due_before_the_ttl_ends_and_the_prefix_outlasts_it),
        cmocka_unit_test(one_servers_no_speaks_for_a_silent_one_unless_that_gave_a_prefix),
        cmocka_unit_test(the_state_of_a_release_opens_whole),
        cmocka_unit_test(the_ranking_of_a_release_is_kept),
        cmocka_unit_test(no_answer_keeps_the_prefix_and_backs_off),
        cmocka_unit_test(a_definite_no_withdraws_the_prefix_for_the_negative_ttl),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
