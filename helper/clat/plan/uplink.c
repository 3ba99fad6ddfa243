#include "helper/clat/plan/uplink.h"

#include "common/clock.h"
#include "common/rule.h"

#include <net/if_arp.h>

/* A destination, one of the prefixes that it might take, and IPv6's own route for the two. */
struct candidate {
    const struct facts *facts;
    struct in_addr address;
    struct cache_prefix offer;
    const struct route6 *usual;
};

bool uplink_is_supported(const struct link_entry *link, bool has_linux_5_14)
{
    /*
     * The filter expects IPv6's header after Ethernet's, or at the start. Before Linux 5.14, one on
     * an IP tunnel gets each packet with its outer header.
     */
    if (link->type == ARPHRD_SIT || link->type == ARPHRD_TUNNEL6)
        return has_linux_5_14;
    return link->type == ARPHRD_ETHER || link->type == ARPHRD_NONE || link->type == ARPHRD_RAWIP ||
           link->type == ARPHRD_PPP;
}

static bool leaves_host(const struct route6 *route6)
{
    return route6 && route6->route.type == RTN_UNICAST && route6->route.link != 0;
}

static bool is_by_tunnel(const struct facts *facts, const struct route6 *route6)
{
    return facts_link(facts, route6->route.link)->is_tunnel;
}

static struct choice conclude(const struct candidate *candidate, enum range_status status,
                              const struct route6 *route6)
{
    return (struct choice){status, route6, &candidate->usual->prefix, candidate->offer.expires};
}

static bool is_same_part(const struct route6 *a, const struct route6 *b)
{
    return prefix_equal(&a->prefix, &b->prefix) && a->sample.s_addr == b->sample.s_addr;
}

/* The route by the link that gave the prefix, or else the best one that is not a tunnel's. */
static struct choice keep_to_link(const struct candidate *candidate, bool is_ipsec_server)
{
    const struct facts *facts = candidate->facts;
    const uint32_t link = candidate->offer.link;
    const struct route6 *best = NULL;
    FOR_EACH (each, facts->routes6)
        if (each->bound_to != 0 && (link == 0 || each->bound_to == link) && leaves_host(each) &&
            is_same_part(each, candidate->usual) && !is_by_tunnel(facts, each) &&
            (!best || route_is_better(&each->route, &best->route)))
            best = each;
    if (!best)
        return conclude(candidate, RANGE_NO_ROUTE, NULL);
    if (candidate->usual->blocking_length > best->route.to.length)
        return conclude(candidate, RANGE_BLOCKED, best);
    return conclude(candidate,
                    best->is_covered && !is_ipsec_server ? RANGE_IPSEC : RANGE_TRANSLATED, best);
}

static bool is_server(const struct facts *facts, struct in_addr address)
{
    FOR_EACH (server, facts->servers)
        if (server->s_addr == address.s_addr)
            return true;
    return false;
}

/* With synthesize = always, ordinary IPv4 comes to us whatever routes a tunnel has. */
static uint32_t ipv4_tunnel(const struct facts *facts)
{
    return facts->settings.flags & CACHE_ALWAYS ? 0 : facts->ipv4.tunnel;
}

bool uplink_is_tunnels_own_traffic(const struct facts *facts, struct in_addr address)
{
    return ipv4_tunnel(facts) != 0 || is_server(facts, address);
}

/* The table under "Its link" in docs/clat.md. */
static struct choice try_prefix(const struct candidate *candidate)
{
    const struct facts *facts = candidate->facts;
    const struct route6 *usual = candidate->usual;
    const struct route_entry *route = &usual->route;
    const uint32_t own_link = candidate->offer.link, length = candidate->offer.prefix.length;
    if (route_blocks(route) || route->type == RTN_UNREACHABLE)
        return conclude(candidate, RANGE_BLOCKED, usual);
    if (!leaves_host(usual))
        return conclude(candidate, RANGE_NO_ROUTE, usual);
    const struct ipsec_entry *policy = facts_policy(facts, usual);
    if (policy) {
        const struct in6_addr mapped = address_map(candidate->address);
        return IN6_ARE_ADDR_EQUAL(&policy->server, &mapped)
                   ? keep_to_link(candidate, true)
                   : conclude(candidate, RANGE_IPSEC, usual);
    }
    /* A route for a part of the prefix, or for all of a configured one, was made for our traffic.
     */
    const bool is_deliberate =
        route->to.length > length || (own_link == 0 && route->to.length == length);
    const bool may_follow = own_link == 0 || is_deliberate || route->link == own_link;
    if (!is_by_tunnel(facts, usual))
        return may_follow ? conclude(candidate, RANGE_TRANSLATED, usual)
                          : keep_to_link(candidate, false);
    if (!uplink_is_tunnels_own_traffic(facts, candidate->address))
        return conclude(candidate, may_follow ? RANGE_TRANSLATED : RANGE_IN_TUNNEL, usual);
    /* One tunnel may run through another, but not through itself. */
    const bool is_another = ipv4_tunnel(facts) != 0 ? route->link != ipv4_tunnel(facts)
                                                    : is_deliberate || route->link == own_link;
    if (may_follow && is_another)
        return conclude(candidate, RANGE_TRANSLATED, usual);
    return keep_to_link(candidate, false);
}

static bool is_supported(const struct facts *facts, const struct route_entry *route)
{
    bool supported = uplink_is_supported(facts_link(facts, route->link), facts->has_linux_5_14);
    for (uint32_t i = 0; i < route->next_hop_count; i++)
        supported &=
            uplink_is_supported(facts_link(facts, route->next_hops[i]), facts->has_linux_5_14);
    return supported;
}

static struct choice try_rank(const struct facts *facts, const struct prefix *prefix, size_t rank,
                              struct in_addr address, uint32_t mark)
{
    const struct cache *settings = &facts->settings;
    const bool is_mapped =
        rank >= settings->prefix_count || prefix != &settings->prefixes[rank].prefix;
    const struct candidate candidate = {facts, address,
                                        is_mapped ? (struct cache_prefix){*prefix, .expires = NEVER}
                                                  : settings->prefixes[rank],
                                        facts_usual_route(facts, prefix, address, mark)};
    if (!candidate.usual)
        return (struct choice){RANGE_NO_ROUTE, .prefix = prefix};
    struct choice choice = try_prefix(&candidate);
    if (choice.status == RANGE_TRANSLATED && !is_supported(facts, &choice.route6->route))
        choice.status = RANGE_UNSUPPORTED_LINK;
    return choice;
}

/* Like the socket layer, it takes the first prefix that has a route. */
struct choice uplink_choose(const struct facts *facts, struct in_addr address, uint32_t mark)
{
    const struct cache *settings = &facts->settings;
    struct choice best = {.status = RANGE_EXCLUDED};
    if (rule_address(settings, address, route_ignore) != VERDICT_SYNTHESIZE)
        return best;
    for (size_t rank = 0; rank < rule_ranks(settings); rank++) {
        const struct prefix *prefix = rule_prefix(settings, address, rank);
        if (!prefix)
            continue;
        const struct choice choice = try_rank(facts, prefix, rank, address, mark);
        if (choice.status != RANGE_TRANSLATED) {
            best = choice.status > best.status ? choice : best;
            /* IPv6 would take that route, so no other prefix may stand in. */
            if (choice.status >= RANGE_UNSUPPORTED_LINK)
                break;
            continue;
        }
        /* Another link's prefix is no way round what stops a better one. */
        if (choice.route6->bound_to != 0 && best.status > RANGE_NO_ROUTE &&
            best.status != RANGE_TRANSLATED)
            continue;
        /* The server may be that of the very tunnel which gave this prefix. */
        if (!is_by_tunnel(facts, choice.route6) || !uplink_is_tunnels_own_traffic(facts, address))
            return choice;
        best = best.status == RANGE_TRANSLATED ? best : choice;
    }
    return best;
}

bool uplink_may_keep(const struct facts *facts, const struct route6 *route6)
{
    if (!leaves_host(route6) || route6->is_covered || !is_supported(facts, &route6->route))
        return false;
    /* Those flows are not told apart by address or mark, so nothing may set any of them apart. */
    FOR_EACH (each, facts->routes6)
        if (each->bound_to == 0 && prefix_equal(&each->prefix, &route6->prefix) &&
            (each->part.length > 0 || each->blocking_length > route6->route.to.length ||
             !leaves_host(each) || is_by_tunnel(facts, each) || facts_policy(facts, each)))
            return false;
    return route6->mark == 0;
}
