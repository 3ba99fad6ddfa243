#include "helper/discovery/check.h"

#include "common/clock.h"
#include "common/rule.h"
#include "common/tables.h"
#include "helper/discovery/operator.h"
#include "helper/discovery/plan.h"
#include "helper/store.h"
#include "helper/system/echo.h"

#include <arpa/nameser.h>
#include <string.h>
#include <sys/param.h>

#define DNS_BUDGET SECONDS(3) /* With a silent resolver, each prefix would add a timeout. */
#define RECHECK SECONDS(3600)
#define FIRST_RETRY SECONDS(15)
#define LONGEST_RETRY SECONDS(300)

const char *reach_describe(enum reach reach)
{
    static const char *const texts[REACH_COUNT] = {
        [REACH_UNKNOWN] = "discovered, not checked",
        [REACH_WORKS] = "working",
        [REACH_FAILS] = "discovered, but not working: the check got no reply",
        [REACH_NO_ROUTE] = "discovered, but not working: there is no IPv6 route to it",
    };
    return texts[reach];
}

static bool can_be_checked(const struct config *config, const struct choice *choice)
{
    /* No operator owns the reverse zone of the well-known prefix, and a fixed one asks no DNS. */
    return choice->standing == STANDING_IN_USE && choice->reach != REACH_NO_ROUTE &&
           (config->check_server[0] != '\0' || (choice->offer.source != SOURCE_STATIC &&
                                                !prefix_is_well_known(&choice->offer.prefix)));
}

static const struct choice *choice_of(const struct world *world, const struct check *check)
{
    FOR_EACH (choice, world->state.choices)
        if (can_be_checked(&world->config, choice) && check_is_for(check, &choice->offer))
            return choice;
    return NULL;
}

void check_plan(struct world *world)
{
    struct state *state = &world->state;
    REMOVE_IF(check, state->checks, !choice_of(world, check));
    FOR_EACH (choice, state->choices) {
        if (!can_be_checked(&world->config, choice))
            continue;
        const struct link *link = network_link(&world->network, choice->offer.ifindex);
        const uint64_t print = tables_checksum(world->config.check_server, DOMAIN_SIZE) +
                               (link ? link->fingerprint : 0);
        struct check *check = state_check(state, &choice->offer);
        if (!check && (check = APPEND(state->checks)))
            *check = (struct check){.due = world->now,
                                    .fingerprint = print,
                                    .prefix = choice->offer.prefix,
                                    .ifindex = choice->offer.ifindex};
        if (check && check->fingerprint != print) {
            check->fingerprint = print;
            check->due = world->now;
        }
    }
}

/* Never the well-known addresses (section 3.2.1), nor any that no NAT64 would forward to. */
static bool may_ping(const struct world *world, const struct prefix *prefix, struct in_addr v4)
{
    const struct cache cache = {.flags = world->config.flags,
                                .prefixes = &(struct cache_prefix){.prefix = *prefix},
                                .prefix_count = 1};
    return !address_is_well_known(v4) &&
           rule_address(&cache, v4, route_ignore) == VERDICT_SYNTHESIZE;
}

/* Leaves the check's server 0 if there is none. False if DNS did not say. */
static bool find_server(const struct world *world, const struct offer *offer, struct check *check)
{
    const char *configured = world->config.check_server;
    struct servers servers;
    struct reply names = {.kind = REPLY_RECORDS, .names = {1, {text_format("%s", configured)}}};
    struct reply a = {.kind = REPLY_NEGATIVE};
    struct in_addr v4;
    check->server.s_addr = INADDR_ANY;
    if (!parse_ipv4(configured, &v4)) {
        if (may_ping(world, &offer->prefix, v4))
            check->server = v4;
        return true;
    }
    plan_servers_for_interface(world, offer->ifindex, &servers);
    if (configured[0] == '\0')
        operator_names(&servers, offer, &names);
    for (size_t i = 0; names.kind == REPLY_RECORDS && i < names.names.count; i++) {
        operator_ask(&servers, names.names.at[i].s, ns_t_a, &a);
        for (size_t j = 0; a.kind == REPLY_RECORDS && j < a.count; j++) {
            if (address_unmap(&a.addresses[j], &v4) && may_ping(world, &offer->prefix, v4)) {
                check->server = v4;
                return true;
            }
        }
    }
    return names.kind != REPLY_NONE && a.kind != REPLY_NONE;
}

static bool any_failing(const struct checks *checks)
{
    FOR_EACH (check, *checks)
        if (check->reach == REACH_FAILS)
            return true;
    return false;
}

/* Requests go out at 0, 1 and 3 seconds, and the last has 3 seconds to be answered. */
static void ping_all(int fd, struct checks *checks)
{
    static const uint8_t waits_end[] = {1, 3, 6};
    const uint64_t token = echo_new_token();
    const uint64_t start = clock_now();
    for (size_t round = 0; round < COUNT(waits_end); round++) {
        FOR_EACH (check, *checks) {
            const struct in6_addr to = prefix_embed(&check->prefix, check->server);
            if (check->reach == REACH_FAILS)
                echo_send(fd, &to, token, (uint16_t)(round + 1));
        }
        struct echo_reply reply;
        while (any_failing(checks) &&
               echo_await(fd, token, start + SECONDS(waits_end[round]), &reply)) {
            FOR_EACH (check, *checks) {
                const struct in6_addr to = prefix_embed(&check->prefix, check->server);
                if (check->reach == REACH_FAILS && !reply.error &&
                    IN6_ARE_ADDR_EQUAL(&reply.target, &to))
                    check->reach = REACH_WORKS;
            }
        }
    }
}

void check_perform(const struct world *world, int echo_fd, struct checks *checks)
{
    const uint64_t deadline = clock_now() + DNS_BUDGET;
    bool dns_answers = true;
    FOR_EACH (check, *checks) {
        const struct choice *choice = choice_of(world, check);
        check->server.s_addr = INADDR_ANY;
        dns_answers &=
            clock_now() < deadline && (!choice || find_server(world, &choice->offer, check));
        check->reach = check->server.s_addr != INADDR_ANY ? REACH_FAILS : REACH_UNKNOWN;
    }
    ping_all(echo_fd, checks);
    FOR_EACH (check, *checks) {
        const bool settled =
            check->reach == REACH_WORKS || (check->reach == REACH_UNKNOWN && dns_answers);
        check->due =
            clock_now() +
            (settled ? RECHECK : MIN(FIRST_RETRY << MIN(check->failures, 8), LONGEST_RETRY));
        check->failures = settled ? 0 : check->failures + 1;
    }
}

static bool run_in_turn(struct world *world, int echo_fd)
{
    if (!store_begin(world) || !store_commit(world))
        return false;
    struct checks due = world->state.checks;
    REMOVE_IF(check, due, check->due > world->now);
    check_perform(world, echo_fd, &due);
    if (!store_begin(world))
        return false;
    FOR_EACH (done, due) {
        struct check *check = state_check(
            &world->state, &(struct offer){.prefix = done->prefix, .ifindex = done->ifindex});
        if (check && check->fingerprint == done->fingerprint)
            *check = *done;
    }
    return store_commit(world);
}

bool check_run(struct world *world, int echo_fd)
{
    if (!store_lease(LEASE_CHECKS, true))
        return false;
    const bool stored = run_in_turn(world, echo_fd);
    store_release(LEASE_CHECKS);
    return stored;
}
