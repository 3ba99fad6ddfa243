#include "helper/clat/ipv6.h"

#include "common/tables.h"
#include "helper/clat/plan/plan.h"
#include "helper/clat/plan/ranges.h"
#include "helper/config/config.h"
#include "helper/net/network.h"
#include "helper/netlink/links.h"
#include "helper/netlink/routes.h"
#include "helper/netlink/rules.h"
#include "helper/system/sysctl.h"

#include <errno.h>
#include <string.h>
#include <sys/param.h>

struct gatherer {
    struct facts *facts;
    struct clat_record *record;
    LIST(struct prefix, MAX_PREFIXES + MAX_RANGES) prefixes; /* Each once. */
    struct inner_routes rule_destinations;
    int selective_rules;
    bool has_own_rules;                        /* Beside the two that the kernel begins with. */
    LIST(struct address_entry, 256) addresses; /* One that is global and preferred for each link. */
    bool has_overflowed;
};

static void add_prefix(struct gatherer *gatherer, const struct prefix *prefix)
{
    FOR_EACH (known, gatherer->prefixes)
        if (prefix_equal(known, prefix))
            return;
    struct prefix *slot = APPEND(gatherer->prefixes);
    if (slot)
        *slot = *prefix;
}

static void add_if_inner(struct gatherer *gatherer, struct inner_routes *routes,
                         struct inner_route route)
{
    struct range4 range;
    bool is_inner = false;
    FOR_EACH (prefix, gatherer->prefixes)
        is_inner |= (range_within(prefix, &route.to, &range) && range.length > 0) ||
                    (route.blocks && route.to.length > 0 && prefixes_overlap(prefix, &route.to));
    struct inner_route *slot = is_inner ? APPEND(*routes) : NULL;
    if (slot)
        *slot = route;
    gatherer->has_overflowed |= is_inner && !slot;
}

static bool take_route(const struct route_entry *route, void *context)
{
    struct gatherer *gatherer = context;
    const bool blocks =
        route->table == RT_TABLE_MAIN && (route_blocks(route) || route->type == RTN_UNREACHABLE);
    add_if_inner(gatherer, &gatherer->record->inner_routes,
                 (struct inner_route){route->to, blocks});
    return true;
}

/* Only a dump of all tables shows them, so it is repeated only after a route has come or gone. */
static int list_inner_routes(struct gatherer *gatherer)
{
    struct inner_routes *known = &gatherer->record->inner_routes;
    const uint64_t of_tables = routes6_stamp();
    const uint64_t stamp =
        of_tables +
        tables_checksum(gatherer->prefixes.at, gatherer->prefixes.count * sizeof(struct prefix));
    /* The stamp misses one that is replaced by a block, which a rule may hide from our lookups. */
    if (of_tables != 0 && known->stamp == stamp && !(known->count > 0 && gatherer->has_own_rules))
        return 0;
    known->count = 0;
    const int error = routes_each((struct route_filter){.family = AF_INET6}, take_route, gatherer);
    known->stamp = error || gatherer->has_overflowed ? 0 : stamp;
    return error;
}

static bool is_selective(const struct rule_entry *rule)
{
    return rule->selects_user || rule->ip_protocol || rule->source_ports.first || rule->ports.first;
}

static void count_selective(const struct rule_entry *rule, void *balance)
{
    if (is_selective(rule) && rule->protocol != RTPROT_KERNEL)
        *(int *)balance += rule->family == AF_INET6 ? 1 : -1;
}

static void add_mark(struct facts *facts, struct clat_mark mark)
{
    FOR_EACH (known, facts->marks)
        if (known->value == mark.value && known->mask == mark.mask)
            return;
    struct clat_mark *slot = APPEND(facts->marks);
    if (slot)
        *slot = mark;
    facts->has_too_many_marks |= !slot;
}

static void take_rule(const struct rule_entry *rule, void *context)
{
    struct gatherer *gatherer = context;
    const uint32_t mask = rule->mark_mask, value = rule->mark & mask;
    /* A rule for packets without these bits leaves the others to later rules. */
    if (mask != 0)
        add_mark(gatherer->facts, (struct clat_mark){value ? value : mask, mask});
    add_if_inner(gatherer, &gatherer->rule_destinations, (struct inner_route){.to = rule->to});
    count_selective(rule, &gatherer->selective_rules);
    gatherer->has_own_rules |= rule->table != RT_TABLE_LOCAL && rule->table != RT_TABLE_MAIN;
}

static void take_policy(const struct ipsec_entry *policy, void *context)
{
    struct gatherer *gatherer = context;
    bool matters = false;
    gatherer->facts->has_ipv4_policy |= policy->family == AF_INET;
    FOR_EACH (prefix, gatherer->prefixes)
        matters |= policy->family == AF_INET6 && prefixes_overlap(&policy->to, prefix);
    struct ipsec_entry *slot = matters ? APPEND(gatherer->facts->policies) : NULL;
    if (slot)
        *slot = *policy;
    gatherer->has_overflowed |= matters && !slot;
}

static int add_link(struct facts *facts, uint32_t ifindex)
{
    if (facts_link(facts, ifindex)->ifindex == ifindex)
        return 0;
    struct link_entry *slot = APPEND(facts->links);
    return slot ? link_find(ifindex, slot) : ENOSPC;
}

static bool is_global(const struct in6_addr *address)
{
    return !IN6_IS_ADDR_LINKLOCAL(address) && !IN6_IS_ADDR_LOOPBACK(address) &&
           !IN6_IS_ADDR_UNSPECIFIED(address);
}

struct search {
    const struct in6_addr *to;
    struct route_entry *best;
};

static bool take_candidate(const struct route_entry *route, void *context)
{
    const struct search *search = context;
    if (route->type == RTN_UNICAST && route->link != 0 && prefix_contains(&route->to, search->to) &&
        (search->best->type != RTN_UNICAST || route_is_better(route, search->best)))
        *search->best = *route;
    return true;
}

/*
 * The kernel keeps a lookup to its link only if that names no source. So a route that is for some
 * sources only has to be picked from a list.
 */
static int find_bound_route(struct route_query query, struct route_entry *route)
{
    const int error = route_find(query, route);
    if (error || route->type != RTN_UNICAST || route->link == query.link)
        return error;
    *route = (struct route_entry){.type = RTN_UNSPEC};
    return routes_each((struct route_filter){AF_INET6, .link = query.link}, take_candidate,
                       &(struct search){&query.to, route});
}

/* Fills in the route and source, as the kernel gives them for route6's link and mark. */
static int look_up(const struct facts *facts, struct route6 *route6, const struct in6_addr *to)
{
    const struct in6_addr *own = facts->settings.clat_source;
    struct route_query query = {*to, .link = route6->bound_to, .mark = route6->mark};
    struct in6_addr usual;
    int error = route_find_source(query, &usual);
    const struct in6_addr source = own ? *own : usual;
    if (error)
        return error;
    if (route6->bound_to != 0) {
        error = find_bound_route(query, &route6->route);
    } else {
        query.from = source;
        error = route_find(query, &route6->route);
    }
    if (route_exists(&route6->route) && !is_global(&source))
        route6->route = (struct route_entry){.type = RTN_UNSPEC};
    route6->route.source = source;
    route6->is_shared = IN6_ARE_ADDR_EQUAL(&source, &usual);
    route6->is_covered = facts_policy(facts, route6) != NULL;
    return error;
}

static int keep_route6(struct facts *facts, const struct route6 *route6)
{
    struct route6 *slot = APPEND(facts->routes6);
    if (!slot)
        return ENOSPC;
    *slot = *route6;
    int error = add_link(facts, route6->route.link);
    for (uint32_t i = 0; !error && i < route6->route.next_hop_count; i++)
        error = add_link(facts, route6->route.next_hops[i]);
    return error;
}

static int add_usual_route(struct facts *facts, struct route6 route6)
{
    const struct in6_addr to = prefix_embed(&route6.prefix, route6.sample);
    const int error = look_up(facts, &route6, &to);
    return error ? error : keep_route6(facts, &route6);
}

static void add_parts(struct ranges *parts, const struct prefix *prefix,
                      const struct inner_routes *routes)
{
    struct range4 range;
    FOR_EACH (route, *routes)
        if (range_within(prefix, &route->to, &range))
            ranges_add(parts, range);
}

static uint32_t blocking_length(const struct inner_routes *routes, const struct in6_addr *address)
{
    uint32_t length = 0;
    FOR_EACH (route, *routes)
        if (route->blocks && prefix_contains(&route->to, address))
            length = MAX(length, route->to.length);
    return length;
}

static int add_usual_routes(struct gatherer *gatherer, const struct prefix *prefix)
{
    static struct ranges parts;
    struct facts *facts = gatherer->facts;
    const struct inner_routes *inner = &gatherer->record->inner_routes;
    ranges_begin(&parts);
    add_parts(&parts, prefix, inner);
    add_parts(&parts, prefix, &gatherer->rule_destinations);
    ranges_finish(&parts);
    int error = parts.has_overflowed ? ENOSPC : 0;
    FOR_EACH (part, parts) {
        const struct in6_addr sample = prefix_embed(prefix, part->sample);
        struct route6 question = {*prefix, part->range, part->sample,
                                  .blocking_length = blocking_length(inner, &sample)};
        error = error ? error : add_usual_route(facts, question);
        FOR_EACH (mark, facts->marks) {
            question.mark = mark->value;
            error = error ? error : add_usual_route(facts, question);
        }
    }
    return error;
}

static void take_address(const struct address_entry *address, void *context)
{
    struct gatherer *gatherer = context;
    bool is_wanted =
        is_global(&address->local) && !(address->flags & (IFA_F_DEPRECATED | IFA_F_TENTATIVE));
    FOR_EACH (known, gatherer->addresses)
        is_wanted &= known->link != address->link;
    struct address_entry *slot = is_wanted ? APPEND(gatherer->addresses) : NULL;
    if (slot)
        *slot = *address;
}

/* A lookup by the link is needless if it has been made, or if the usual routes all take that link.
 */
static bool is_needless(const struct facts *facts, const struct prefix *prefix, uint32_t link)
{
    bool any_leads_elsewhere = facts->policies.count > 0;
    FOR_EACH (known, facts->routes6) {
        if (!prefix_equal(&known->prefix, prefix))
            continue;
        if (known->bound_to == link)
            return true;
        any_leads_elsewhere |=
            known->bound_to == 0 && known->route.type == RTN_UNICAST && known->route.link != link;
    }
    return !any_leads_elsewhere;
}

static int add_bound_route(struct gatherer *gatherer, const struct route6 *usual, uint32_t link)
{
    struct facts *facts = gatherer->facts;
    const struct in6_addr to = prefix_embed(&usual->prefix, usual->sample);
    struct route6 bound = {usual->prefix, usual->part, usual->sample, .bound_to = link};
    uint32_t owner = 0;
    int error = look_up(facts, &bound, &to);
    if (error || bound.route.type != RTN_UNICAST)
        return error;
    /*
     * An IPsec VPN puts the address that its server gave on the link, deprecated, and routes from
     * it.
     */
    FOR_EACH (address, gatherer->addresses)
        if (bound.is_covered && !facts->settings.clat_source && address->link == link)
            bound.route.source = address->local;
    /* For a link that has no preferred address, the kernel borrows even a tunnel's. */
    if ((error = route_find_owner(&bound.route.source, &owner)) || (error = add_link(facts, owner)))
        return error;
    return owner != link && facts_link(facts, owner)->is_tunnel ? 0 : keep_route6(facts, &bound);
}

static int add_routes_by_link(struct gatherer *gatherer, const struct prefix *prefix, uint32_t link)
{
    const struct facts *facts = gatherer->facts;
    int error = 0;
    if (is_needless(facts, prefix, link))
        return 0;
    FOR_EACH (usual, facts->routes6)
        if (!error && usual->bound_to == 0 && usual->mark == 0 &&
            prefix_equal(&usual->prefix, prefix))
            error = add_bound_route(gatherer, usual, link);
    return error;
}

static bool is_from_a_link(const struct cache *settings, const struct prefix *prefix)
{
    bool found = false;
    for (size_t i = 0; i < settings->map_count; i++)
        if (prefix_equal(&settings->maps[i].prefix, prefix))
            return false;
    for (size_t i = 0; i < settings->prefix_count; i++)
        found |=
            prefix_equal(&settings->prefixes[i].prefix, prefix) && settings->prefixes[i].link != 0;
    return found;
}

/* The routes by each link that a prefix may have to keep to. */
static int add_bound_routes(struct gatherer *gatherer)
{
    const struct facts *facts = gatherer->facts;
    const struct cache *settings = &facts->settings;
    int error = facts_have_tunnel(facts) ? addresses_each(AF_INET6, take_address, gatherer) : 0;
    for (size_t i = 0; !error && i < settings->prefix_count; i++)
        if (settings->prefixes[i].link != 0)
            error = add_routes_by_link(gatherer, &settings->prefixes[i].prefix,
                                       settings->prefixes[i].link);
    FOR_EACH (prefix, gatherer->prefixes) {
        if (is_from_a_link(settings, prefix))
            continue;
        FOR_EACH (link, gatherer->record->links)
            error = error ? error : add_routes_by_link(gatherer, prefix, link->ifindex);
        FOR_EACH (address, gatherer->addresses)
            error = error ? error : add_routes_by_link(gatherer, prefix, address->link);
    }
    return error;
}

static int read_tables(struct gatherer *gatherer)
{
    int error = rules_each(AF_INET6, take_rule, gatherer);
    if (!error && gatherer->selective_rules > 0)
        error = rules_each(AF_INET, count_selective, &gatherer->selective_rules);
    gatherer->facts->has_selective_rules = gatherer->selective_rules > 0;
    if (!error)
        error = ipsec_each(take_policy, gatherer);
    if (!error)
        error = list_inner_routes(gatherer);
    return !error && gatherer->has_overflowed ? ENOSPC : error;
}

int ipv6_gather(struct facts *facts, struct clat_record *record)
{
    static struct gatherer gatherer;
    const struct cache *settings = &facts->settings;
    gatherer.facts = facts;
    gatherer.record = record;
    gatherer.prefixes.count = gatherer.rule_destinations.count = gatherer.addresses.count = 0;
    gatherer.selective_rules = 0;
    gatherer.has_overflowed = gatherer.has_own_rules = false;
    facts->has_too_many_marks = facts->has_ipv4_policy = false;
    facts->marks.count = facts->routes6.count = facts->links.count = facts->policies.count = 0;
    facts->has_linux_5_14 = kernel_is_at_least("5.14");
    for (size_t i = 0; i < settings->prefix_count; i++)
        add_prefix(&gatherer, &settings->prefixes[i].prefix);
    for (size_t i = 0; i < settings->map_count; i++)
        add_prefix(&gatherer, &settings->maps[i].prefix);

    uint32_t owner = 0;
    int error = settings->clat_source ? route_find_owner(settings->clat_source, &owner) : 0;
    facts->lacks_source = settings->clat_source && owner == 0;
    if (!error)
        error = read_tables(&gatherer);
    FOR_EACH (prefix, gatherer.prefixes)
        error = error ? error : add_usual_routes(&gatherer, prefix);
    return error ? error : add_bound_routes(&gatherer);
}

int ipv6_gather_uplink(struct facts *facts, const struct clat_record *record)
{
    struct link_entry link;
    struct route6 route6 = {.bound_to = record->uplink};
    int error = link_find(record->uplink, &link);
    if (!error && link.ifindex != 0 && link.carrier_changes == record->carrier_changes)
        error = look_up(facts, &route6, &anywhere6);
    facts->uplink_is_intact = route6.route.type == RTN_UNICAST;
    return error;
}

static void note_wide_policy(const struct ipsec_entry *policy, void *found)
{
    *(bool *)found |= policy->family == AF_INET6 && policy->to.length <= 3;
}

struct text ipv6_objection(void)
{
    int selective_rules = 0;
    bool has_policy = false;
    struct route_entry route = {0};
    struct link_entry uplink = {0};
    int error = rules_each(AF_INET6, count_selective, &selective_rules);
    error = error ? error : rules_each(AF_INET, count_selective, &selective_rules);
    error = error ? error : route_find_next_hop((struct route_query){.to = anywhere6}, &route);
    error = error ? error : link_find(route.link, &uplink);
    error = error ? error : ipsec_each(note_wide_policy, &has_policy);
    if (error)
        return text_format("cannot read IPv6's routes, rules and policies: %s", strerror(error));
    if (selective_rules > 0)
        return text_format(SELECTIVE_RULES);
    if (has_policy)
        return text_format("IPv6 has an IPsec policy, which the CLAT's packets would go round");
    if (uplink.ifindex != 0 && !uplink_is_supported(&uplink, kernel_is_at_least("5.14")))
        return text_format("the CLAT cannot work on a link such as %s", text_escape(uplink.name).s);
    return (struct text){""};
}
