#include "helper/net/network.h"

#include "common/tables.h"
#include "helper/net/clat.h"
#include "helper/net/ipv4.h"
#include "helper/netlink/links.h"
#include "helper/netlink/routes.h"

#include <bsd/string.h>

#define LOWER_UP (1U << 16) /* IFF_LOWER_UP, which <net/if.h> lacks. */

_Static_assert(MAX_NEXT_HOPS == MAX_ROUTE_LINKS, "a route's next hops are copied whole");

const struct in6_addr anywhere6 = {.s6_addr = {0x20}};

static void take_link(const struct link_entry *entry, void *context)
{
    struct network *network = context;
    if ((entry->flags & (IFF_UP | LOWER_UP | IFF_LOOPBACK)) != (IFF_UP | LOWER_UP) ||
        clat_owns_device(entry->name) || network_link(network, entry->ifindex))
        return;
    struct link *link = APPEND(network->links);
    if (!link)
        return;
    *link = (struct link){.ifindex = entry->ifindex,
                          .attachment = entry->carrier_changes,
                          .multicast = (entry->flags & IFF_MULTICAST) && entry->master == 0,
                          .is_tunnel = entry->is_tunnel,
                          .fingerprint = entry->carrier_changes};
    strlcpy(link->name, entry->name, sizeof link->name);
}

static void add_subnet(struct link *link, const struct in6_addr *address)
{
    uint64_t subnet;
    memcpy(&subnet, address, sizeof subnet);
    FOR_EACH (known, link->subnets)
        if (*known == subnet)
            return;
    uint64_t *slot = APPEND(link->subnets);
    if (slot) {
        *slot = subnet;
        link->fingerprint += tables_checksum(slot, sizeof *slot);
    }
}

static void take_address(const struct address_entry *address, void *network)
{
    struct link *link = (struct link *)network_link(network, address->link);
    if (!link || (address->flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)))
        return;
    if (address->family == AF_INET)
        link->fingerprint += tables_checksum(&address->local, sizeof address->local);
    else if (IN6_IS_ADDR_LINKLOCAL(&address->local))
        link->has_link_local = true;
    else if (address->family == AF_INET6 && !(address->flags & IFA_F_DEPRECATED))
        add_subnet(link, &address->local);
}

static int read_links(struct network *network, const struct state *known)
{
    network->links.count = 0;
    int error = links_each(take_link, network);
    /* A dump may pass over one while others come and go. */
    FOR_EACH (record, known->links) {
        struct link_entry entry;
        if (!error && !network_link(network, record->ifindex) &&
            (error = link_find(record->ifindex, &entry)) == 0)
            take_link(&entry, network);
    }
    return error ? error : addresses_each(AF_UNSPEC, take_address, network);
}

/* One lookup for each link, because a router's whole table is too large to read at every change. */
static int find_default_route(struct link *link)
{
    struct route_entry route;
    /* A link without a global address has no source by which to look a second time. */
    const struct route_query query = {anywhere6, .link = link->ifindex,
                                      .ignores_source = link->subnets.count == 0};
    const int error = route_find_next_hop(query, &route);
    link->has_default_route = route_exists(&route) && route.link == link->ifindex;
    if (link->has_default_route)
        link->fingerprint += tables_checksum(&route.gateway, sizeof route.gateway);
    return error;
}

int network_read(struct network *network, const struct state *known)
{
    struct route_entry best = {0};
    struct host_ipv4 ipv4 = {0};
    int error = read_links(network, known);
    FOR_EACH (link, network->links)
        if (!error && (link->multicast || link->subnets.count > 0))
            error = find_default_route(link);
    if (!error)
        error = route_find_next_hop((struct route_query){.to = anywhere6}, &best);
    if (!error)
        error = ipv4_survey(&ipv4);
    network->default_route = tables_checksum(&best.gateway, sizeof best.gateway) + best.link;
    network->default_link = best.link;
    network->has_ipv4 = ipv4_is_provided(&ipv4);
    network->ipv4_tunnel = ipv4.tunnel;
    network->ipv4_is_redirected = clat_is_redirected();
    return error;
}

struct route_entry route_to(const struct in6_addr *address)
{
    struct route_entry route;
    route_find((struct route_query){.to = *address}, &route);
    return route;
}

struct part_search {
    const struct prefix *prefix;
    struct in6_addr found;
};

static bool take_route_within(const struct route_entry *route, void *context)
{
    struct part_search *search = context;
    if (route->type == RTN_UNICAST && route->to.length > search->prefix->length &&
        prefix_contains(search->prefix, &route->to.address))
        search->found = route->to.address;
    return true;
}

static int find_route_to_prefix(const struct prefix *prefix, struct route_entry *route)
{
    struct part_search search = {prefix, prefix_embed(prefix, route_anywhere(0))};
    int error = route_find((struct route_query){.to = search.found}, route);
    if (error || route_exists(route))
        return error;
    error = routes_each((struct route_filter){.family = AF_INET6}, take_route_within, &search);
    return error ? error : route_find((struct route_query){.to = search.found}, route);
}

struct route_entry route_to_prefix(const struct prefix *prefix)
{
    struct route_entry route;
    find_route_to_prefix(prefix, &route);
    return route;
}

static int find_interface(const struct server *server, uint32_t *ifindex)
{
    struct route_entry route;
    if (server->interface[0]) {
        *ifindex = if_nametoindex(server->interface);
        return 0;
    }
    const int error = route_find_next_hop((struct route_query){.to = server->address}, &route);
    const bool by_own_clat = route.family == AF_INET && route.link == if_nametoindex(CLAT_DEVICE);
    *ifindex = by_own_clat ? 0 : route.link;
    return error;
}

uint32_t interface_of_server(const struct server *server)
{
    uint32_t ifindex;
    find_interface(server, &ifindex);
    return ifindex;
}

static int add_prefix_route(struct network *network, const struct prefix *prefix)
{
    struct route_entry route;
    const int error = find_route_to_prefix(prefix, &route);
    struct prefix_route *slot = APPEND(network->prefix_routes);
    if (!slot)
        return error;
    *slot = (struct prefix_route){
        *prefix, route_exists(&route), route.link, {.count = route.next_hop_count}};
    memcpy(slot->next_hops.at, route.next_hops, sizeof route.next_hops);
    return error;
}

static int add_server_route(struct network *network, const struct server *server)
{
    struct server_route route = {.server = *server};
    const int error = find_interface(server, &route.ifindex);
    struct server_route *slot = APPEND(network->server_routes);
    if (slot)
        *slot = route;
    return error;
}

int network_read_routes(struct world *world)
{
    struct network *network = &world->network;
    int error = 0;
    network->prefix_routes.count = network->server_routes.count = 0;
    for (size_t i = 0; !error && i < world->config.prefix_count; i++)
        error = add_prefix_route(network, &world->config.prefixes[i]);
    FOR_EACH (offer, world->state.offers)
        if (!error && offer->source != SOURCE_STATIC)
            error = add_prefix_route(network, &offer->prefix);
    for (size_t i = 0; !error && i < world->config.server_count; i++)
        error = add_server_route(network, &world->config.servers[i]);
    FOR_EACH (server, network->system_servers)
        if (!error)
            error = add_server_route(network, server);
    return error;
}
