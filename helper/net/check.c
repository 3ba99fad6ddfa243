#include "helper/net/check.h"

#include "common/clock.h"
#include "common/rule.h"
#include "helper/net/echo.h"
#include "helper/net/operator.h"
#include "helper/net/query.h"
#include "helper/policy/checks.h"
#include "helper/policy/nameservers.h"
#include "helper/policy/resolvers.h"

#include <errno.h>
#include <netdb.h>
#include <poll.h>
#include <resolv.h>
#include <string.h>
#include <unistd.h>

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

static void end_attempt(struct pollfd *attempt)
{
    if (attempt->fd >= 0)
        close(attempt->fd);
    attempt->fd = -1;
}

/* A server may reset a connection as soon as it has accepted it, which is no refusal. */
static bool is_established(int fd)
{
    int error = 0;
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error}) == 0 &&
           (error == 0 || error == ECONNRESET || error == EPIPE);
}

/*
 * The kernel sends a SYN at 0, 1 and 3 seconds, or more often. A reset does not count, because a
 * NAT64 that passes no TCP may send it itself.
 */
static void connect_all(uint16_t port, struct checks *checks)
{
    struct pollfd all[COUNT(checks->at)];
    size_t waiting = 0;
    const double start = echo_milliseconds();
    const uint64_t deadline = clock_now() + SECONDS(CHECK_SECONDS);
    for (size_t i = 0; i < checks->count; i++) {
        const struct check *check = &checks->at[i];
        const struct sockaddr_in6 to = {AF_INET6, htons(port),
                                        .sin6_addr = prefix_embed(&check->prefix, check->server)};
        all[i] = (struct pollfd){-1, POLLOUT, 0};
        if (check->reach == REACH_FAILS)
            all[i].fd = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
        if (all[i].fd >= 0 && connect(all[i].fd, &to, sizeof to) != 0 && errno != EINPROGRESS)
            end_attempt(&all[i]);
        waiting += all[i].fd >= 0;
    }
    for (uint64_t now; waiting > 0 && (now = clock_now()) < deadline;) {
        poll(all, checks->count, (int)(deadline - now));
        for (size_t i = 0; i < checks->count; i++) {
            if (all[i].fd < 0 || all[i].revents == 0)
                continue;
            if (is_established(all[i].fd)) {
                checks->at[i].reach = REACH_WORKS;
                checks->at[i].round_trip = (uint32_t)((echo_milliseconds() - start) * 1000);
            }
            end_attempt(&all[i]);
            waiting--;
        }
    }
    for (size_t i = 0; i < checks->count; i++)
        end_attempt(&all[i]);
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
