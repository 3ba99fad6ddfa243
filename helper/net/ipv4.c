#include "helper/net/ipv4.h"

#include "helper/net/clat.h"
#include "helper/netlink/links.h"
#include "helper/netlink/routes.h"
#include "helper/util/list.h"

struct defaults {
    LIST_FIELDS(struct route_entry, 64);
};

static bool take_default(const struct route_entry *route, void *defaults)
{
    struct route_entry *slot =
        route_length(route) == 0 ? APPEND(*(struct defaults *)defaults) : NULL;
    if (slot)
        *slot = *route;
    return route->to.address.s6_addr32[3] == INADDR_ANY;
}

static void take_address(const struct address_entry *address, void *context)
{
    struct host_ipv4 *ipv4 = context;
    const uint32_t number = clat_number(&address->local);
    const bool is_plain = IN6_ARE_ADDR_EQUAL(&address->local, &address->peer);
    if (number >= CLAT_ADDRESSES)
        return;
    if (address->link != ipv4->device.ifindex) {
        ipv4->addresses.others[number] = true;
        return;
    }
    ipv4->addresses.own[number][is_plain ? FORM_PLAIN : FORM_WITH_PEER] = true;
    ipv4->addresses.plain_is_preferred |= is_plain && !(address->flags & IFA_F_DEPRECATED);
}

/* What a route gives the host. */
struct yield {
    enum ipv4_kind kind;
    uint32_t tunnel;
};

/* It goes by the source, as route_probe() does for the libraries. */
static int judge(const struct host_ipv4 *ipv4, const struct route_entry *route, struct yield *yield)
{
    const struct in6_addr anywhere = address_map(route_anywhere(0));
    struct route_entry found = *route;
    struct link_entry link;
    *yield = (struct yield){route_blocks(route) ? IPV4_BLOCKED : IPV4_NONE, 0};
    if (route->type != RTN_UNICAST || (route->link != 0 && route->link == ipv4->device.ifindex))
        return 0;
    int error = link_find(route->link ? route->link : route->next_hops[0], &link);
    if (!error && IN6_IS_ADDR_UNSPECIFIED(&found.source))
        error = route_find_next_hop((struct route_query){anywhere, .link = link.ifindex}, &found);
    const uint32_t source = ntohl(found.source.s6_addr32[3]), number = clat_number(&found.source);
    if (number < CLAT_ADDRESSES && ipv4->addresses.others[number])
        yield->kind = IPV4_OTHER_CLAT;
    else if (link.is_tunnel)
        yield->tunnel = link.ifindex;
    /* For a link that has no address, the kernel borrows ours. */
    else if (source != INADDR_ANY && source >> 16 != LINK_LOCAL_NETWORK && number >= CLAT_ADDRESSES)
        yield->kind = IPV4_NATIVE;
    return error;
}

/* The main table, in which a tunnel's route may hide those of the links beneath it. */
static int read_defaults(struct host_ipv4 *ipv4)
{
    struct defaults defaults = {0};
    int error =
        routes_each((struct route_filter){AF_INET, RT_TABLE_MAIN, 0}, take_default, &defaults);
    REMOVE_IF(route, defaults, route->link != 0 && route->link == ipv4->device.ifindex);
    for (const struct route_entry *route = defaults.at;
         !error && route < defaults.at + defaults.count; route++) {
        struct yield yield;
        error = judge(ipv4, route, &yield);
        ipv4->default_is_tunnels |= yield.tunnel != 0;
        if (yield.tunnel != 0)
            continue;
        ipv4->kind = yield.kind;
        /* Ours must never come before a tunnel's. */
        if (yield.kind == IPV4_NONE && route == defaults.at)
            ipv4->dead_metric = route->metric;
        /* The kernel never gets past this one, so those after it are of no use. */
        if (route->type != RTN_THROW)
            break;
    }
    return error;
}

static int judge_address(const struct host_ipv4 *ipv4, struct in_addr address, struct yield *yield)
{
    struct route_entry route;
    const int error = route_find_next_hop((struct route_query){.to = address_map(address)}, &route);
    return error ? error : judge(ipv4, &route, yield);
}

/* A tunnel that leaves any eighth of the unicast space to us is a split one. */
static int confirm_tunnel(struct host_ipv4 *ipv4)
{
    static const uint8_t first_bytes[] = {23, 52, 79, 111, 142, 177, 201, 218};
    int error = 0;
    for (size_t i = 0; !error && ipv4->tunnel != 0 && i < COUNT(first_bytes); i++) {
        struct yield yield = {0};
        error = judge_address(
            ipv4, (struct in_addr){htonl((uint32_t)first_bytes[i] << 24 | 0xfffffe)}, &yield);
        if (yield.tunnel == 0)
            ipv4->tunnel = 0;
    }
    return error;
}

/*
 * Rules, and routes for the halves of the space, may overrule those default routes. One that blocks
 * is left to the kernel, since it may be a kill switch that lets a VPN's own packets by.
 */
static int follow_ordinary_traffic(struct host_ipv4 *ipv4)
{
    struct yield yields[ROUTE_ANYWHERE_COUNT] = {0};
    int error = 0;
    for (size_t i = 0; !error && i < COUNT(yields); i++)
        error = judge_address(ipv4, route_anywhere(i), &yields[i]);
    if (yields[0].kind == yields[1].kind && yields[0].kind != IPV4_NONE &&
        yields[0].kind != IPV4_BLOCKED)
        ipv4->kind = yields[0].kind;
    ipv4->tunnel = yields[0].tunnel;
    return error ? error : confirm_tunnel(ipv4);
}

int ipv4_survey(struct host_ipv4 *ipv4)
{
    *ipv4 = (struct host_ipv4){.dead_metric = UINT32_MAX};
    int error = clat_find_device(&ipv4->device);
    if (!error)
        error = addresses_each(AF_INET, take_address, ipv4);
    if (!error)
        error = read_defaults(ipv4);
    return error ? error : follow_ordinary_traffic(ipv4);
}
