#include "helper/net/check.h"

#include "common/clock.h"
#include "common/rule.h"
#include "helper/net/attempts.h"
#include "helper/net/echo.h"
#include "helper/net/operator.h"
#include "helper/net/query.h"
#include "helper/policy/checks.h"
#include "helper/policy/nameservers.h"
#include "helper/policy/resolvers.h"

#include <netdb.h>
#include <resolv.h>

#define CHECK_SECONDS 6
#define DNS_BUDGET SECONDS(3) /* With a silent resolver, each prefix would add a timeout. */

/* Never the well-known addresses (section 3.2.1), nor any that no NAT64 would forward to. */
static bool may_check(const struct world *world, const struct prefix *prefix, struct in_addr v4)
{
    const struct cache cache = {.flags = world->config.flags,
                                .prefixes = &(struct cache_prefix){.prefix = *prefix},
                                .prefix_count = 1};
    return !address_is_well_known(v4) &&
           rule_address(&cache, v4, route_ignore) == VERDICT_SYNTHESIZE;
}

/* As a program would look it up, since the host may keep its names from the network's resolvers. */
static enum check_obstacle find_configured_server(const char *name, struct in_addr *v4)
{
    struct addrinfo *list = NULL;
    if (res_init() == 0)
        _res.retrans = 1;
    const int error = getaddrinfo(name, NULL, &(struct addrinfo){.ai_family = AF_INET}, &list);
    if (error)
        return error == EAI_NONAME || error == EAI_NODATA ? CHECK_NO_ADDRESS : CHECK_NO_DNS;
    *v4 = ((const struct sockaddr_in *)list->ai_addr)->sin_addr;
    freeaddrinfo(list);
    return CHECK_NO_OBSTACLE;
}

static enum check_obstacle find_operators_server(const struct world *world,
                                                 const struct offer *offer, struct in_addr *v4)
{
    struct servers servers;
    struct reply names;
    struct reply a = {.kind = REPLY_NEGATIVE};
    resolvers_for_interface(world, offer->standing.ifindex, &servers);
    operator_names(&servers, offer, &names);
    for (size_t i = 0; names.kind == REPLY_RECORDS && i < names.names.count; i++) {
        operator_ask(&servers, names.names.at[i].s, ns_t_a, &a);
        for (size_t j = 0; a.kind == REPLY_RECORDS && j < a.count; j++)
            if (address_unmap(&a.addresses[j], v4) && may_check(world, &offer->prefix, *v4))
                return CHECK_NO_OBSTACLE;
    }
    return names.kind == REPLY_NONE || a.kind == REPLY_NONE ? CHECK_NO_DNS : CHECK_NO_SERVER;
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
    static const uint8_t waits_end[] = {1, 3, CHECK_SECONDS};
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
                    IN6_ARE_ADDR_EQUAL(&reply.target, &to)) {
                    check->reach = REACH_WORKS;
                    check->round_trip = (uint32_t)(reply.milliseconds * 1000);
                }
            }
        }
    }
}

/* A reset does not count, because a NAT64 that passes no TCP may send it itself. */
static void connect_all(uint16_t port, struct checks *checks)
{
    struct attempts attempts = {.port = port, .seconds = CHECK_SECONDS};
    FOR_EACH (check, *checks)
        if (check->reach == REACH_FAILS)
            attempts_add(&attempts, prefix_embed(&check->prefix, check->server), 0);
    attempts_make(&attempts);
    const struct attempt *attempt = attempts.at;
    FOR_EACH (check, *checks) {
        if (check->reach != REACH_FAILS)
            continue;
        if (attempt->error == 0) {
            check->reach = REACH_WORKS;
            check->round_trip = (uint32_t)(attempt->milliseconds * 1000);
        }
        attempt++;
    }
}

void check_perform(const struct world *world, int echo_fd, struct checks *checks)
{
    const char *configured = world->config.check_server;
    const uint64_t deadline = clock_now() + DNS_BUDGET;
    struct in_addr v4 = {INADDR_ANY};
    enum check_obstacle of_configured =
        configured[0] && checks->count > 0 ? find_configured_server(configured, &v4) : CHECK_NO_DNS;
    /* The resolver may be behind the NAT64 that has died, and then the last address serves. */
    FOR_EACH (earlier, world->state.checks) {
        if (configured[0] && of_configured == CHECK_NO_DNS &&
            earlier->server.s_addr != INADDR_ANY) {
            v4 = earlier->server;
            of_configured = CHECK_NO_OBSTACLE;
        }
    }
    FOR_EACH (check, *checks) {
        const struct offer *offer = offer_of_check(world, check);
        check->obstacle = configured[0] || !offer || clock_now() > deadline
                              ? of_configured
                              : find_operators_server(world, offer, &v4);
        if (check->obstacle == CHECK_NO_DNS && check->server.s_addr != INADDR_ANY)
            check->obstacle = CHECK_NO_OBSTACLE;
        else
            check->server = v4;
        if (!check->obstacle && !may_check(world, &check->prefix, check->server))
            check->obstacle = CHECK_FORBIDDEN_ADDRESS;
        if (check->obstacle)
            check->server.s_addr = INADDR_ANY;
        check->reach = check->obstacle ? REACH_UNKNOWN : REACH_FAILS;
    }
    if (world->config.check_port != 0)
        connect_all((uint16_t)world->config.check_port, checks);
    else if (echo_fd >= 0)
        ping_all(echo_fd, checks);
}

/* Any reply will do, since glibc does not wait after a refusal. The name gives nothing away. */
void check_nameservers(const struct world *world, struct nameservers *results)
{
    *results = world->state.nameservers;
    FOR_EACH (nameserver, *results) {
        struct server server = {.port = NS_DEFAULTPORT};
        struct reply reply = {.kind = REPLY_NONE, .error = REPLY_SILENCE};
        if (nameserver_translate(world, nameserver->address, &server.address))
            query_ask(&server, 0, WELL_KNOWN_NAME, ns_t_a, 0, &reply);
        nameserver->answers = reply.kind != REPLY_NONE || reply.error != REPLY_SILENCE;
    }
}
