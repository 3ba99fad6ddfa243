/* Whole days, played out in simulated time. */
#include "helper/policy/due.h"
#include "tests/unit/simulation.h"

#include <string.h>

#define A "2001:db8:a::/96"
#define B "2001:db8:b::/96"
#define NOON (DAY / 2)

/* Sites with a router that advertises every 200 seconds, and those with none. */
#define BY_DNS(prefix, seconds)                                                                    \
    {                                                                                              \
        .interval = 200, .dns64 = (prefix), .ttl = (seconds)                                       \
    }
#define BY_RA(prefix)                                                                              \
    {                                                                                              \
        .advertised = (prefix), .lifetime = 600, .interval = 200, .ttl = 300                       \
    }
#define NO_ROUTER(prefix, seconds)                                                                 \
    {                                                                                              \
        .dns64 = (prefix), .ttl = (seconds)                                                        \
    }
#define NO_DNS                                                                                     \
    {                                                                                              \
        .interval = 200, .dns_is_down = true                                                       \
    }

struct day {
    const char *name;
    enum helper helper;
    struct site site;
    struct event events[3];
    const char *prefixes;
    uint32_t queries, solicitations;
};

static void play(const struct day *days, size_t count)
{
    size_t wrong = 0;
    for (const struct day *day = days; day < days + count; day++) {
        const struct history got = simulate(day->helper, &day->site, day->events, 2 * DAY);
        if (strcmp(got.prefixes.s, day->prefixes) == 0 && got.queries == day->queries &&
            got.solicitations == day->solicitations)
            continue;
        print_error("%s: \"%s\", %u queries, %u solicitations\n", day->name, got.prefixes.s,
                    got.queries, got.solicitations);
        wrong++;
    }
    assert_int_equal(wrong, 0);
}

/* Each query comes 10 seconds before the TTL ends, and an answer takes 20 ms. */
static void a_prefix_from_dns_has_no_gap_whatever_its_ttl(void **state)
{
    static const struct day days[] = {
        {"30 s, watch", BY_WATCH, BY_DNS(A, 30), {{0}}, "0:" A, 8632, 1},
        {"30 s, timer", BY_TIMER, BY_DNS(A, 30), {{0}}, "0:" A, 8632, 1},
        {"0 s", BY_TIMER, BY_DNS(A, 0), {{0}}, "0:" A, 34423, 1},
        {"a day, watch", BY_WATCH, BY_DNS(A, DAY), {{0}}, "0:" A, 3, 1},
        {"a day, timer", BY_TIMER, BY_DNS(A, DAY), {{0}}, "0:" A, 3, 1},
        {"no router", BY_WATCH, NO_ROUTER(A, DAY), {{0}}, "0:" A, 3, 3},
        {"no DNS64", BY_TIMER, BY_DNS(NULL, DAY), {{0}}, "", 16, 1},
    };
    play(days, COUNT(days));
}

/* The last answer before noon comes at 43,183 s, and lasts 30 s and 15 more. Retries come
 * at most 45 s apart. */
static void a_prefix_outlasts_a_short_silence_of_dns_and_returns_after_a_long_one(void **state)
{
    static const struct day days[] = {
        {"15 s",
         BY_TIMER,
         BY_DNS(A, 30),
         {{NOON, .site = NO_DNS}, {NOON + 15, .site = BY_DNS(A, 30)}},
         "0:" A,
         8634,
         1},
        {"an hour",
         BY_TIMER,
         BY_DNS(A, 30),
         {{NOON, .site = NO_DNS}, {NOON + 3600, .site = BY_DNS(A, 30)}},
         "0:" A " 43228:- 46831:" A,
         8537,
         1},
        {"a definite no",
         BY_WATCH,
         BY_DNS(A, 30),
         {{NOON, .site = BY_DNS(NULL, 3600)}},
         "0:" A " 43203:-",
         2194,
         1},
    };
    play(days, COUNT(days));
}

/* The last advertisement before noon comes at 43,000 s, and lasts 600 s. The timer asks for one
 * every 590 s. */
static void an_advertised_prefix_lasts_as_long_as_the_router_says(void **state)
{
    static const struct day days[] = {
        {"steady, watch", BY_WATCH, BY_RA(A), {{0}}, "0:" A, 0, 1},
        {"steady, timer", BY_TIMER, BY_RA(A), {{0}}, "0:" A, 0, 293},
        {"they stop",
         BY_WATCH,
         BY_RA(A),
         {{NOON, .site = NO_ROUTER(NULL, DAY)}},
         "0:" A " 43600:-",
         12,
         1},
        {"DNS takes over, watch",
         BY_WATCH,
         BY_RA(A),
         {{NOON, .site = NO_ROUTER(B, DAY)}},
         "0:" A " 43600:- 43600:" B,
         2,
         1},
        {"DNS takes over, timer",
         BY_TIMER,
         BY_RA(A),
         {{NOON, .site = NO_ROUTER(B, DAY)}},
         "0:" A " 43671:" B,
         2,
         75},
        {"they begin",
         BY_WATCH,
         BY_DNS(B, DAY),
         {{NOON, .site = BY_RA(A)}},
         "0:" B " 43400:" A,
         1,
         1},
    };
    play(days, COUNT(days));
}

static void after_suspend_what_is_not_said_again_ends(void **state)
{
    static const struct day days[] = {
        {"a nap", BY_WATCH, BY_RA(A), {{NOON, BY_RA(A), .asleep_for = 60}}, "0:" A, 0, 2},
        {"a night",
         BY_WATCH,
         BY_RA(A),
         {{NOON, BY_RA(A), .asleep_for = 28800}},
         "0:" A " 72000:- 72000:" A,
         0,
         2},
        {"another router",
         BY_WATCH,
         BY_RA(A),
         {{NOON, BY_RA(B), .asleep_for = 60}},
         "0:" A " 43273:" B,
         0,
         2},
        {"another resolver, watch",
         BY_WATCH,
         BY_DNS(A, DAY),
         {{NOON, BY_DNS(B, DAY), .asleep_for = 60}},
         "0:" A " 43260:" B,
         3,
         2},
        {"another resolver, timer",
         BY_TIMER,
         BY_DNS(A, DAY),
         {{NOON, BY_DNS(B, DAY), .asleep_for = 90}},
         "0:" A " 43290:" B,
         3,
         2},
    };
    play(days, COUNT(days));
}

/* The timer notices at its next tick. */
static void a_new_network_ends_the_old_prefix(void **state)
{
    static const struct day days[] = {
        {"RA to RA",
         BY_WATCH,
         BY_RA(A),
         {{NOON, BY_RA(B), .new_carrier = true}},
         "0:" A " 43200:- 43200:" B,
         0,
         2},
        {"RA to DNS",
         BY_WATCH,
         BY_RA(A),
         {{NOON, BY_DNS(B, DAY), .new_carrier = true}},
         "0:" A " 43200:- 43200:" B,
         2,
         2},
        {"to no NAT64",
         BY_WATCH,
         BY_DNS(A, DAY),
         {{NOON, BY_DNS(NULL, DAY), .new_carrier = true}},
         "0:" A " 43200:-",
         13,
         2},
        {"timer",
         BY_TIMER,
         BY_DNS(A, DAY),
         {{NOON + 1, BY_DNS(B, DAY), .new_carrier = true}},
         "0:" A " 43260:- 43260:" B,
         3,
         2},
    };
    play(days, COUNT(days));
}

#define C "2001:db8:c::/96"
#define CHECKED "check-server = 192.0.2.1\n"
#define THREE_SERVERS CHECKED "server = 2001:db8::1 2001:db8::2 2001:db8::3"
#define PUBLIC(first, second, third, dead_ones)                                                    \
    {                                                                                              \
        .interval = 200, .ttl = 3600, .settings = THREE_SERVERS,                                   \
        .servers = {first, second, third}, .dead = (dead_ones)                                     \
    }
#define STRAY(announced, dead_ones)                                                                \
    {                                                                                              \
        .advertised = (announced), .lifetime = 600, .interval = 200, .ttl = 3600,                  \
        .settings = THREE_SERVERS, .servers = {A}, .dead = (dead_ones)                             \
    }
#define ROTATING(dead_ones)                                                                        \
    {                                                                                              \
        .interval = 200, .ttl = 300, .settings = THREE_SERVERS, .servers = {A " " B},              \
        .dead = (dead_ones), .rotates = true                                                       \
    }

/* A check comes 30 s after the last, and takes 6 s to fail. A server's hourly answer takes 49
 * queries.
 */
static void traffic_uses_a_prefix_that_works_and_does_not_flap(void **state)
{
    static const struct day days[] = {
        {"all work", BY_WATCH, PUBLIC(A, B, C, ""), {{0}}, "0:" A, 49, 1},
        {"the first is silent", BY_WATCH, PUBLIC(NULL, B, C, ""), {{0}}, "0:" B, 50, 1},
        {"the first is dead", BY_WATCH, PUBLIC(A, B, C, A), {{0}}, "0:" A " 6:" B, 50, 1},
        {"all are dead", BY_WATCH, PUBLIC(A, B, C, A B C), {{0}}, "0:" A, 8638, 1},
        {"one dies and comes back, watch",
         BY_WATCH,
         PUBLIC(A, B, C, ""),
         {{NOON, .site = PUBLIC(A, B, C, A)}, {NOON + 600, .site = PUBLIC(A, B, C, "")}},
         "0:" A " 43234:" B,
         51,
         1},
        {"one dies and comes back, timer",
         BY_TIMER,
         PUBLIC(A, B, C, ""),
         {{NOON, .site = PUBLIC(A, B, C, A)}, {NOON + 600, .site = PUBLIC(A, B, C, "")}},
         "0:" A " 43206:" B,
         51,
         1},
        {"one dies as the dead one recovers",
         BY_TIMER,
         PUBLIC(NULL, B, C, B),
         {{600, .site = PUBLIC(NULL, B, C, C)}},
         "0:" B " 7:" C " 667:" B,
         52,
         1},
        {"the check-server is down for an hour",
         BY_WATCH,
         PUBLIC(A, B, NULL, A),
         {{600, .site = PUBLIC(A, B, NULL, A B)}, {4200, .site = PUBLIC(A, B, NULL, A)}},
         "0:" A " 6:" B,
         253,
         1},
        {"the only server turns to another prefix",
         BY_WATCH,
         PUBLIC(A, NULL, NULL, ""),
         {{NOON + 600, .site = PUBLIC(B, NULL, NULL, A)}},
         "0:" A " 43835:" B,
         49,
         1},
        {"a server misses one query",
         BY_WATCH,
         PUBLIC(A, B, C, ""),
         {{3590, .site = PUBLIC(NULL, B, C, "")}, {3593, .site = PUBLIC(A, B, C, "")}},
         "0:" A,
         50,
         1},
        {"two that rotate", BY_WATCH, ROTATING(""), {{0}}, "0:" A, 596, 1},
        {"a stray advertisement",
         BY_WATCH,
         STRAY(NULL, B),
         {{NOON, .site = STRAY(B, B)}},
         "0:" A,
         50,
         1},
        {"the network's own NAT64 is away",
         BY_WATCH,
         STRAY(B, ""),
         {{NOON, .site = STRAY(B, B)}, {NOON + 600, .site = STRAY(B, "")}},
         "0:" B " 43234:" A " 47428:" B,
         3,
         1},
    };
    play(days, COUNT(days));
}

#define TWO(...)                                                                                   \
    {                                                                                              \
        .interval = 200, .ttl = 300, .dns64 = A " " B, __VA_ARGS__                                 \
    }

static void the_prefix_in_use_stays_first_while_it_is_offered_and_has_not_failed(void **state)
{
    static const struct day days[] = {
        {"two rotate, and nothing checks them",
         BY_WATCH,
         TWO(.rotates = true),
         {{0}},
         "0:" A,
         596,
         1},
        {"the same under the timer", BY_TIMER, TWO(.rotates = true), {{0}}, "0:" A, 596, 1},
        {"one is put in front", BY_WATCH, BY_DNS(B, 300), {{NOON, .site = TWO()}}, "0:" B, 596, 1},
        {"the first is without a route for a while",
         BY_WATCH,
         TWO(),
         {{NOON, TWO(.unrouted = A), .new_route = true}, {NOON + 60, TWO(), .new_route = true}},
         "0:" A " 43200:" B,
         596,
         1},
        {"the check-server is down, and two servers stand by",
         BY_WATCH,
         PUBLIC(A, B, C, ""),
         {{600, .site = PUBLIC(A, B, C, A B C)}, {4200, .site = PUBLIC(A, B, C, "")}},
         "0:" A,
         230,
         1},
        {"the default route moves while it is down",
         BY_WATCH,
         PUBLIC(A, B, C, ""),
         {{595, .site = PUBLIC(A, B, C, A B C)},
          {609,
           {.interval = 200,
            .ttl = 3600,
            .settings = THREE_SERVERS,
            .servers = {A, B, C},
            .dead = A B C,
            .has_tunnel = true},
           .new_route = true}},
         "0:" A,
         8610,
         1},
        {"it is down after a failover",
         BY_TIMER,
         PUBLIC(A, B, C, A),
         {{600, .site = PUBLIC(A, B, C, A B C)}, {4200, .site = PUBLIC(A, B, C, "")}},
         "0:" A " 6:" B,
         210,
         1},
    };
    play(days, COUNT(days));
}

#define SILENT(...)                                                                                \
    {                                                                                              \
        .interval = 200, .dns_is_down = true, __VA_ARGS__                                          \
    }
#define SERVED(prefix, ...)                                                                        \
    {                                                                                              \
        .interval = 200, .dns64 = (prefix), .ttl = 3600, __VA_ARGS__                               \
    }

static void a_host_without_ipv4_soon_asks_again(void **state)
{
    static const struct day days[] = {
        {"a portal lets it in", BY_WATCH, SILENT(), {{3600, .site = SERVED(A)}}, "3628:" A, 134, 1},
        {"the same under the timer",
         BY_TIMER,
         SILENT(),
         {{3600, .site = SERVED(A)}},
         "3628:" A,
         134,
         1},
        {"the same with IPv4",
         BY_WATCH,
         SILENT(.has_ipv4 = true),
         {{3600, .site = SERVED(A, .has_ipv4 = true)}},
         "3776:" A,
         75,
         1},
        {"some route comes",
         BY_WATCH,
         SILENT(),
         {{3600, SERVED(A), .new_route = true}},
         "3600:" A,
         134,
         1},
        {"a tunnel whose resolver has no DNS64 goes",
         BY_WATCH,
         SERVED(NULL, .has_tunnel = true),
         {{600, SERVED(A), .new_route = true}},
         "600:" A,
         49,
         1},
        {"the same under the timer",
         BY_TIMER,
         SERVED(NULL, .has_tunnel = true),
         {{600, SERVED(A), .new_route = true}},
         "600:" A,
         49,
         1},
    };
    play(days, COUNT(days));
}

/* Its server is on standby from then on, so the offer itself ends after an hour. */
static void a_dead_prefix_is_left_out_while_another_works_and_until_it_recovers(void **state)
{
    static const struct {
        struct site site;
        struct event events[3];
        const char *left_out;
    } rows[] = {
        {PUBLIC(A, B, C, A), {{0}}, "6:" A},
        {PUBLIC(A, B, C, A), {{NOON, .site = PUBLIC(A, B, C, "")}}, "6:" A " 43221:-"},
        {PUBLIC(A, B, NULL, A),
         {{600, .site = PUBLIC(A, B, NULL, A B)}, {900, .site = PUBLIC(A, B, NULL, A)}},
         "6:" A " 639:- 951:" A},
        {PUBLIC(A, B, C, A),
         {{NOON, .site = PUBLIC(A, B, C, "")}, {NOON + 600, .site = PUBLIC(A, B, C, A)}},
         "6:" A " 43221:- 43827:" A},
        {PUBLIC(A, B, C, A B C), {{0}}, ""},
        {STRAY(NULL, A), {{600, .site = STRAY(B, A)}}, "800:" A},
        {PUBLIC(A, B, C, A), {{NOON, PUBLIC(B, B, C, A), .new_carrier = true}}, "6:" A " 43200:-"},
    };
    for (size_t i = 0; i < COUNT(rows); i++) {
        const struct history got = simulate(BY_WATCH, &rows[i].site, rows[i].events, 2 * DAY);
        if (strcmp(got.left_out.s, rows[i].left_out) != 0)
            fail_msg("row %zu: %s", i, got.left_out.s);
    }
}

static void watch_wakes_only_when_something_is_due(void **state)
{
    const struct site site = NO_ROUTER(A, 7 * DAY);
    const struct event none = {0};
    assert_int_equal(simulate(BY_WATCH, &site, &none, 6 * DAY).transactions,
                     simulate(BY_WATCH, &site, &none, 10).transactions);
}

static void following_a_busy_network_takes_a_hundredth_of_a_core(void **state)
{
    struct run run = {.network_due = NEVER};
    uint64_t used = 0;
    for (uint64_t now = SECONDS(100); now < SECONDS(1100); now += 50) {
        due_follow_network(&run);
        if (run.network_due <= now) {
            due_after_transaction(&run, false, 10000, now);
            used += 10;
        }
    }
    assert_in_range(used, SECONDS(9), SECONDS(11));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_prefix_from_dns_has_no_gap_whatever_its_ttl),
        cmocka_unit_test(a_prefix_outlasts_a_short_silence_of_dns_and_returns_after_a_long_one),
        cmocka_unit_test(an_advertised_prefix_lasts_as_long_as_the_router_says),
        cmocka_unit_test(after_suspend_what_is_not_said_again_ends),
        cmocka_unit_test(a_new_network_ends_the_old_prefix),
        cmocka_unit_test(traffic_uses_a_prefix_that_works_and_does_not_flap),
        cmocka_unit_test(a_dead_prefix_is_left_out_while_another_works_and_until_it_recovers),
        cmocka_unit_test(the_prefix_in_use_stays_first_while_it_is_offered_and_has_not_failed),
        cmocka_unit_test(a_host_without_ipv4_soon_asks_again),
        cmocka_unit_test(watch_wakes_only_when_something_is_due),
        cmocka_unit_test(following_a_busy_network_takes_a_hundredth_of_a_core),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
