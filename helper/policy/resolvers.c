#include "helper/policy/resolvers.h"

#include "common/tables.h"
#include "helper/policy/checks.h"
#include "helper/policy/due.h"
#include "helper/policy/tunnels.h"

#include <arpa/nameser.h>
#include <bsd/string.h>

#define FORGIVEN_FAILURES 2 /* That leaves time to ask another before the prefix ends. */

static bool has_server(const struct servers *servers, const struct server *wanted)
{
    FOR_EACH (server, *servers)
        if (server_same_host(server, wanted) && server->port == wanted->port)
            return true;
    return false;
}

static void add_server(struct servers *servers, const struct server *server)
{
    struct server *slot = has_server(servers, server) ? NULL : APPEND(*servers);
    if (slot)
        *slot = *server;
}

static struct server server_of(const struct resolver *resolver)
{
    return (struct server){resolver->address, resolver->port ? resolver->port : NS_DEFAULTPORT, ""};
}

/* Those that the network gave for a link: by Router Advertisement first, then through a manager. */
static void link_servers(const struct world *world, uint32_t ifindex, struct servers *servers)
{
    const struct link *link = network_link(&world->network, ifindex);
    servers->count = 0;
    for (uint32_t origin = RESOLVER_FROM_RA; link && origin <= RESOLVER_FROM_MANAGER; origin++) {
        FOR_EACH (resolver, world->state.resolvers) {
            struct server server = server_of(resolver);
            if (IN6_IS_ADDR_LINKLOCAL(&server.address))
                strlcpy(server.interface, link->name, sizeof server.interface);
            if (resolver->ifindex == ifindex && resolver->origin == origin)
                add_server(servers, &server);
        }
    }
}

static bool asked_for_a_link(const struct world *world, const struct server *server)
{
    struct servers servers;
    FOR_EACH (discovery, world->state.discoveries) {
        link_servers(world, discovery->link, &servers);
        if (has_server(&servers, server) &&
            network_interface_of(&world->network, server) == discovery->link)
            return true;
    }
    return false;
}

void resolvers_for_discovery(const struct world *world, uint32_t link, struct servers *servers)
{
    servers->count = 0;
    for (size_t i = 0; i < world->config.server_count; i++)
        add_server(servers, &world->config.servers[i]);
    if (servers->count > 0)
        return;
    link_servers(world, link, servers);
    if (link != 0)
        return;
    FOR_EACH (server, world->network.system_servers)
        if (!asked_for_a_link(world, server))
            add_server(servers, server);
    /* systemd-resolved's global ones, of which its stub would ask only one. */
    FOR_EACH (resolver, world->state.resolvers) {
        const struct server server = server_of(resolver);
        if (resolver->ifindex == 0 && !asked_for_a_link(world, &server))
            add_server(servers, &server);
    }
}

static bool gives_answers(const struct state *state, const struct server *server)
{
    FOR_EACH (discovery, state->discoveries)
        if (server_same_host(&discovery->server, server) && outcome_is_failure(discovery->outcome))
            return false;
    return true;
}

void resolvers_for_interface(const struct world *world, uint32_t ifindex, struct servers *servers)
{
    const struct servers *system = &world->network.system_servers;
    struct servers all;
    resolvers_for_discovery(world, ifindex, &all);
    /* A resolver on this host may encrypt, and only ipv4only.arpa may go past it (RFC 8880). */
    const bool has_own = world->config.server_count == 0 && system->count > 0 &&
                         address_is_loopback(&system->at[0].address);
    if (all.count == 0 || has_own)
        all = *system;
    servers->count = 0;
    FOR_EACH (server, all)
        if (gives_answers(&world->state, server))
            add_server(servers, server);
    FOR_EACH (server, all)
        add_server(servers, server);
}

/* Whether a source that ranks above DNS has a prefix for the interface, or for 0 for any. */
static bool has_better(const struct world *world, uint32_t ifindex)
{
    FOR_EACH (offer, world->state.offers) {
        /* With nobody listening for its renewal, DNS must be ready to take over. */
        if (config_rank(&world->config, offer->source) >= config_rank(&world->config, SOURCE_DNS) ||
            (!world->watched && offer->expires <= world->now + REFRESH_LEAD) ||
            state_is_flooded(&world->state, offer) || !offer_is_steady(world, offer))
            continue;
        if (ifindex ? offer->ifindex == ifindex : offer_is_in_use(offer))
            return true;
    }
    return false;
}

/*
 * Whether the link's own resolvers, or for 0 any link's, give a prefix that has not failed. If the
 * host's resolvers give one that works, theirs must have passed its check too.
 */
static bool served_by_own_resolvers(const struct world *world, uint32_t ifindex)
{
    bool steady = false, works = false, hosts_works = false;
    FOR_EACH (offer, world->state.offers) {
        const struct discovery *from = state_discovery(&world->state, offer->discovery);
        const bool this_works = offer->standing.status == OFFER_WORKING;
        hosts_works |= from && from->link == 0 && this_works;
        if (from && from->link != 0 && offer_is_steady(world, offer) &&
            (ifindex ? from->link == ifindex : offer_is_in_use(offer))) {
            steady = true;
            works |= this_works;
        }
    }
    return works || (steady && !(hosts_works && world->config.check_server[0] != '\0'));
}

static uint64_t fingerprint(const struct world *world, uint32_t ifindex)
{
    const struct config *config = &world->config;
    struct {
        char name[DOMAIN_SIZE];
        uint64_t links, trust, modes, default_route;
    } facts = {0};
    facts.default_route = world->network.default_route;
    facts.modes = (uint64_t)config->validate << 32 | config->edns0_option;
    strlcpy(facts.name, config->discovery_name, sizeof facts.name);
    facts.trust = config_trust_fingerprint(config);
    /* A resolver on this host asks through whichever link has a default route. */
    FOR_EACH (link, world->network.links)
        if (ifindex ? link->ifindex == ifindex : link->has_default_route)
            facts.links += link->fingerprint + ((uint64_t)link->ifindex << 32);
    return tables_checksum(&facts, sizeof facts);
}

void resolvers_follow(struct world *world)
{
    struct state *state = &world->state;
    FOR_EACH (discovery, state->discoveries) {
        const uint32_t ifindex = discovery->link
                                     ? discovery->link
                                     : network_interface_of(&world->network, &discovery->server);
        const uint64_t print = fingerprint(world, ifindex);
        if (!world->network.has_ipv4)
            due_without_ipv4(discovery);
        if (discovery->fingerprint == print)
            continue;
        discovery->fingerprint = print;
        due_restart(discovery, world->now);
        /*
         * A server on standby will not confirm its prefixes. One that has not been replaced stays.
         */
        REMOVE_IF(offer, state->offers,
                  discovery->standby && offer_is_from(offer, discovery) &&
                      offer != state->offers.at);
    }
}

/* Puts it at the end of the list, which so comes to have the servers' order. */
static void assign_server(struct world *world, uint32_t link, const struct server *server)
{
    struct state *state = &world->state;
    struct discovery discovery = {.due = world->now, .link = link, .server = *server};
    const struct discovery *known = state_discovery(state, discovery_key(&discovery));
    if (known) {
        discovery = *known;
        REMOVE_IF(each, state->discoveries, discovery_key(each) == discovery_key(&discovery));
    }
    struct discovery *slot = APPEND(state->discoveries);
    if (slot)
        *slot = discovery;
}

static void assign_link(struct world *world, uint32_t link)
{
    struct servers servers;
    resolvers_for_discovery(world, link, &servers);
    const uint32_t ifindex =
        link || servers.count == 0 ? link : network_interface_of(&world->network, &servers.at[0]);
    if (servers.count > 0 &&
        ((link && world->config.server_count > 0) || has_better(world, ifindex) ||
         (link == 0 && served_by_own_resolvers(world, ifindex))))
        servers.count = 0;
    REMOVE_IF(discovery, world->state.discoveries,
              discovery->link == link && !has_server(&servers, &discovery->server));
    FOR_EACH (server, servers)
        assign_server(world, link, server);
}

/* Keeps a discovery for each server that counts. */
static void assign(struct world *world)
{
    struct state *state = &world->state;
    if (!config_uses(&world->config, SOURCE_DNS)) {
        state->discoveries.count = 0;
        REMOVE_IF(offer, state->offers, offer->source == SOURCE_DNS);
        return;
    }
    REMOVE_IF(discovery, state->discoveries,
              discovery->link && !state_link(state, discovery->link));
    FOR_EACH (record, state->links)
        assign_link(world, record->ifindex);
    assign_link(world, 0);
}

/*
 * The one whose prefix comes first, so that a server which is back does not take over again. If its
 * prefix is known to work, it may miss a few queries before the next is asked.
 */
static const struct discovery *server_in_use(const struct state *state, uint32_t link)
{
    FOR_EACH (offer, state->offers) {
        const enum offer_status status = offer->standing.status;
        const struct discovery *from = state_discovery(state, offer->discovery);
        if (from && from->link == link && status >= OFFER_AWAITS_CHECK &&
            (!outcome_is_failure(from->outcome) ||
             (status == OFFER_WORKING && from->failures <= FORGIVEN_FAILURES)))
            return from;
    }
    return NULL;
}

/* The prefix of a server that has gone, or is silent, stays until another has answered. */
static bool is_superseded(const struct world *world, const struct offer *offer, bool all_answered)
{
    const struct discovery *discovery = state_discovery(&world->state, offer->discovery);
    if (!discovery && world->config.server_count == 0 && tunnels_hold(world, offer))
        return tunnels_link_has_answered(world, offer);
    if (!discovery)
        return all_answered;
    return discovery->standby && outcome_is_failure(discovery->outcome) &&
           offer->standing.status != OFFER_WORKING;
}

void resolvers_rank(struct world *world)
{
    struct state *state = &world->state;
    assign(world);
    resolvers_follow(world);
    bool all_answered = state->discoveries.count > 0;
    FOR_EACH (discovery, state->discoveries) {
        const struct discovery *in_use = server_in_use(state, discovery->link);
        discovery->standby = in_use && in_use != discovery;
    }
    FOR_EACH (discovery, state->discoveries)
        all_answered &= !state_lacks_answer(state, discovery);
    REMOVE_IF(offer, state->offers,
              offer->source == SOURCE_DNS && is_superseded(world, offer, all_answered));
}
