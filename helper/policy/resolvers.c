#include "helper/policy/resolvers.h"

#include "common/tables.h"
#include "helper/policy/due.h"

#include <arpa/nameser.h>
#include <bsd/string.h>

static bool has_server(const struct servers *servers, const struct server *wanted)
{
    FOR_EACH (server, *servers)
        if (server_same_host(server, wanted))
            return true;
    return false;
}

static void add_server(struct servers *servers, const struct server *server)
{
    struct server *slot = APPEND(*servers);
    if (slot)
        *slot = *server;
}

/* Those that the network gave for a link: by Router Advertisement first, then through a manager. */
static void link_servers(const struct world *world, uint32_t ifindex, struct servers *servers)
{
    const struct link *link = network_link(&world->network, ifindex);
    servers->count = 0;
    for (uint32_t origin = RESOLVER_FROM_RA; link && origin <= RESOLVER_FROM_MANAGER; origin++) {
        FOR_EACH (resolver, world->state.resolvers) {
            struct server server = {resolver->address, NS_DEFAULTPORT, ""};
            if (IN6_IS_ADDR_LINKLOCAL(&server.address))
                strlcpy(server.interface, link->name, sizeof server.interface);
            if (resolver->ifindex == ifindex && resolver->origin == origin &&
                !has_server(servers, &server))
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
        const struct server server = {resolver->address, NS_DEFAULTPORT, ""};
        if (resolver->ifindex == 0 && !has_server(servers, &server) &&
            !asked_for_a_link(world, &server))
            add_server(servers, &server);
    }
}

bool resolver_gave_prefix(const struct state *state, uint32_t link, const struct server *server)
{
    FOR_EACH (discovery, state->discoveries)
        FOR_EACH (offer, state->offers)
            if (discovery->link == link && offer->source == SOURCE_DNS &&
                offer->discovery == link && server_same_host(&discovery->server, server))
                return true;
    return false;
}

void resolvers_for_interface(const struct world *world, uint32_t ifindex, struct servers *servers)
{
    resolvers_for_discovery(world, ifindex, servers);
    if (servers->count == 0)
        *servers = world->network.system_servers;
}

static bool leaves_by_own_interface(const struct world *world, const struct offer *offer)
{
    return route_leaves_by(network_route_to(&world->network, &offer->prefix), offer->ifindex);
}

/* Whether a source that ranks above DNS has a prefix for the interface, or for 0 for any. */
static bool has_better(const struct world *world, uint32_t ifindex)
{
    FOR_EACH (offer, world->state.offers) {
        /* With nobody listening for its renewal, DNS must be ready to take over. */
        if (config_rank(&world->config, offer->source) >= config_rank(&world->config, SOURCE_DNS) ||
            (!world->watched && offer->expires <= world->now + REFRESH_LEAD) ||
            state_is_flooded(&world->state, offer))
            continue;
        if (ifindex ? offer->ifindex == ifindex : leaves_by_own_interface(world, offer))
            return true;
    }
    return false;
}

/* Whether the link's own resolvers, or for 0 any link's, gave a prefix or have yet to answer. */
static bool served_by_own_resolvers(const struct world *world, uint32_t ifindex)
{
    const struct state *state = &world->state;
    FOR_EACH (discovery, state->discoveries) {
        if (discovery->link == 0 || (ifindex && discovery->link != ifindex))
            continue;
        if (discovery->outcome == OUTCOME_NOT_ASKED)
            return true;
        FOR_EACH (offer, state->offers)
            if (offer->source == SOURCE_DNS && offer->discovery == discovery->link &&
                (ifindex || leaves_by_own_interface(world, offer)))
                return true;
    }
    return false;
}

static uint64_t fingerprint(const struct world *world, const struct servers *servers,
                            uint32_t ifindex)
{
    const struct config *config = &world->config;
    struct {
        struct server servers[MAX_SERVERS];
        char name[DOMAIN_SIZE];
        uint64_t links, trust, modes;
    } facts = {0};
    facts.modes = (uint64_t)config->validate << 32 | config->edns0_option;
    memcpy(facts.servers, servers->at, servers->count * sizeof *servers->at);
    strlcpy(facts.name, config->discovery_name, sizeof facts.name);
    facts.trust = config_trust_fingerprint(config);
    /* A resolver on this host asks through whichever link has a default route. */
    FOR_EACH (link, world->network.links)
        if (ifindex ? link->ifindex == ifindex : link->has_default_route)
            facts.links += link->fingerprint + ((uint64_t)link->ifindex << 32);
    return tables_checksum(&facts, sizeof facts);
}

static void assign_one(struct world *world, uint32_t link)
{
    struct state *state = &world->state;
    struct servers servers;
    resolvers_for_discovery(world, link, &servers);
    const uint32_t ifindex =
        link || servers.count == 0 ? link : network_interface_of(&world->network, &servers.at[0]);
    const bool configured = world->config.server_count > 0;
    if (servers.count == 0 || (link && configured) || has_better(world, ifindex) ||
        (link == 0 && served_by_own_resolvers(world, ifindex))) {
        REMOVE_IF(discovery, state->discoveries, discovery->link == link);
        return;
    }
    struct discovery *discovery = state_discovery(state, link);
    if (!discovery && (discovery = APPEND(state->discoveries)))
        *discovery = (struct discovery){.due = world->now, .link = link};
    const uint64_t print = fingerprint(world, &servers, ifindex);
    if (discovery && discovery->fingerprint != print) {
        discovery->fingerprint = print;
        due_restart(discovery, world->now);
    }
}

void resolvers_assign(struct world *world)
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
        assign_one(world, record->ifindex);
    assign_one(world, 0);

    /* The offers of a discovery that has ended stay, to leave no gap, until the others have
     * answered. */
    bool all_answered = state->discoveries.count > 0;
    FOR_EACH (discovery, state->discoveries)
        all_answered &=
            discovery->outcome == OUTCOME_PREFIXES || discovery->outcome == OUTCOME_NO_DNS64;
    REMOVE_IF(offer, state->offers,
              all_answered && offer->source == SOURCE_DNS &&
                  !state_discovery(state, offer->discovery));
}
