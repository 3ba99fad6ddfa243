#include "helper/net/discover.h"

#include "helper/net/network.h"
#include "helper/net/query.h"
#include "helper/net/validate.h"
#include "helper/netlink/routes.h"
#include "helper/policy/tunnels.h"

#include <arpa/nameser.h>
#include <string.h>

static void ask_server(const struct config *config, const struct server *server, uint32_t link,
                       struct finding *finding)
{
    const char *name = config->discovery_name;
    struct reply aaaa;
    struct reply a;
    heuristic_well_known(&a);
    query_ask(server, link, name, ns_t_aaaa, config->edns0_option, &aaaa);
    if (aaaa.kind == REPLY_NONE && config->edns0_option) /* Some servers choke on an option. */
        query_ask(server, link, name, ns_t_aaaa, 0, &aaaa);
    if (aaaa.kind == REPLY_RECORDS && strcmp(name, WELL_KNOWN_NAME) != 0)
        query_ask(server, link, name, ns_t_a, 0, &a); /* RFC 7050 section 3.3 */
    heuristic_find(&aaaa, &a, finding);
    finding->server = *server;
    if (config->validate != VALIDATE_REQUIRE || finding->outcome != OUTCOME_PREFIXES)
        return;
    validate_finding(config, finding);
    bool any_good = false;
    bool any_unanswered = false;
    FOR_EACH (offer, finding->offers) {
        any_good |= offer->validation == VALIDATION_GOOD;
        any_unanswered |= offer->validation == VALIDATION_NO_ANSWER;
    }
    if (any_unanswered && !any_good) {
        finding->outcome = OUTCOME_NO_ANSWER;
        finding->error = FINDING_NOT_VALIDATED;
    }
}

/* 0 leaves it to the prefix's route, as that changes. */
static uint32_t interface_for(const struct world *world, const struct server *server,
                              const struct prefix *prefix)
{
    const uint32_t of_server = interface_of_server(server);
    const uint32_t of_prefix = route_to_prefix(prefix).link;
    /* What a resolver on this host says belongs to the interface that the prefix leaves by. */
    if (of_server == 0)
        return of_prefix;
    /* The user may have chosen a server that is reached by another way than its NAT64. */
    return world->config.server_count > 0 && of_prefix != of_server ? 0 : of_server;
}

/* Gives the link if a query can be sent by it, and would not go that way anyhow. Otherwise 0. */
static uint32_t detour(const struct server *server, uint32_t usual, uint32_t link)
{
    struct route_entry route;
    if (link == 0 || usual == 0 || usual == link || IN6_IS_ADDR_V4MAPPED(&server->address))
        return 0;
    route_find_next_hop((struct route_query){server->address, .link = link}, &route);
    return route_exists(&route) && route.link == link ? link : 0;
}

void discover(const struct world *world, const struct discovery *discovery, struct finding *finding)
{
    const struct server *server = &discovery->server;
    const uint32_t usual = interface_of_server(server);
    uint32_t link = detour(server, usual, discovery->link);
    ask_server(&world->config, server, link, finding);
    if (discovery->link == 0 && finding->outcome == OUTCOME_NO_ANSWER) {
        link = detour(server, usual, tunnels_link_to_retry(world, discovery, usual));
        if (link != 0)
            ask_server(&world->config, server, link, finding);
    }
    link = discovery->link ? discovery->link : link;
    finding->link = link ? link : usual;
    FOR_EACH (offer, finding->offers)
        offer->ifindex = link ? link : interface_for(world, server, &offer->prefix);
}
