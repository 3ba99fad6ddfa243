#include "helper/clat/ipv4.h"

#include "helper/netlink/connections.h"
#include "helper/netlink/links.h"
#include "helper/netlink/routes.h"
#include "helper/netlink/rules.h"

#include <errno.h>
#include <string.h>

static bool is_own(const struct facts *facts, const struct route_entry *route)
{
    const bool by_device = route->link != 0 && route->link == facts->ipv4.device.ifindex;
    return route->protocol == OWN_PROTOCOL &&
           (route->table == OWN_TABLE || (route->table == RT_TABLE_MAIN && by_device));
}

static bool take_own_route(const struct route_entry *route, void *context)
{
    struct facts *facts = context;
    struct route_entry *slot = is_own(facts, route) ? APPEND(facts->own_routes) : NULL;
    if (slot)
        *slot = *route;
    return true;
}

/* Only synthesize = always needs more than the default routes, and the table may have a million. */
static bool take_main_route(const struct route_entry *route, void *context)
{
    struct facts *facts = context;
    const struct range4 to = range4_of_prefix(&route->to);
    if (to.length == 0)
        return take_own_route(route, facts);
    if (!(facts->settings.flags & CACHE_ALWAYS))
        return to.address.s_addr == INADDR_ANY;
    const bool is_lan = route->scope == RT_SCOPE_LINK && address_is_private(to.address);
    struct range4 *slot = is_lan || route_blocks(route) ? APPEND(facts->exempt) : NULL;
    if (slot)
        *slot = to;
    return true;
}

static void take_own_rule(const struct rule_entry *rule, void *context)
{
    struct facts *facts = context;
    /* Release 0.3.0 also had the priority before ours. */
    const bool own = rule->protocol == OWN_PROTOCOL &&
                     (rule->priority == RULE_PRIORITY || rule->priority == RULE_PRIORITY - 1);
    struct rule_entry *slot = own ? APPEND(facts->own_rules) : NULL;
    if (slot)
        *slot = *rule;
}

static bool take_other_route(const struct route_entry *route, void *context)
{
    struct facts *facts = context;
    if (is_own(facts, route) || route->table == RT_TABLE_LOCAL)
        return true;
    facts->other_routes_use_device = true;
    struct in_addr *slot = route_length(route) == 32 ? APPEND(facts->servers) : NULL;
    if (slot)
        *slot = range4_of_prefix(&route->to).address;
    return true;
}

int ipv4_gather_other_routes(struct facts *facts)
{
    const uint32_t device = facts->ipv4.device.ifindex;
    facts->servers.count = 0;
    return device ? routes_each((struct route_filter){AF_INET, .link = device}, take_other_route,
                                facts)
                  : 0;
}

/* Where the kernel does not tell, there may be some. */
static bool has_connections(const struct clat_addresses *addresses)
{
    for (uint32_t number = 0; number < CLAT_ADDRESSES; number++) {
        size_t count;
        if (addresses->own[number][FORM_PLAIN] &&
            (connections_count(clat_address(number), &count) != 0 || count > 0))
            return true;
    }
    return false;
}

int ipv4_gather(struct facts *facts)
{
    facts->own_routes.count = facts->own_rules.count = facts->exempt.count = facts->servers.count =
        0;
    facts->has_connections = facts->other_routes_use_device = false;
    int error = ipv4_survey(&facts->ipv4);
    if (!error)
        error =
            routes_each((struct route_filter){AF_INET, RT_TABLE_MAIN, 0}, take_main_route, facts);
    if (!error)
        error = routes_each((struct route_filter){AF_INET, OWN_TABLE, 0}, take_own_route, facts);
    if (!error)
        error = rules_each(AF_INET, take_own_rule, facts);
    if (error)
        return error;
    const bool yields = facts_call_for_yielding(facts);
    facts->has_connections = yields && has_connections(&facts->ipv4.addresses);
    return yields || !cache_active(&facts->settings) ? ipv4_gather_other_routes(facts) : 0;
}

static int change_address(uint32_t device, struct in_addr address, enum address_form form, bool add)
{
    const struct in_addr peer = {form == FORM_PLAIN ? address.s_addr : htonl(CLAT_GATEWAY)};
    return address_change(
        &(struct address_entry){address_map(address), address_map(peer), AF_INET, device,
                                form == FORM_PLAIN ? IFA_F_DEPRECATED : IFA_F_NOPREFIXROUTE},
        add);
}

/* One may be planned twice, and one that is to go may have gone with its address. */
static int change_route(const struct route_entry *route, bool add)
{
    const int error = route_change(route, add);
    return error == (add ? EEXIST : ESRCH) ? 0 : error;
}

int ipv4_set_address(const struct facts *facts, uint32_t device, struct in_addr address)
{
    const struct clat_addresses *present = &facts->ipv4.addresses;
    int error = 0;
    for (uint32_t number = 0; number < CLAT_ADDRESSES; number++) {
        const bool wanted = clat_address(number).s_addr == address.s_addr;
        for (enum address_form form = 0; form < FORM_COUNT && !error; form++)
            if (wanted != present->own[number][form] || (wanted && present->plain_is_preferred))
                error = change_address(device, clat_address(number), form, wanted);
    }
    if (error || address.s_addr == INADDR_ANY)
        return error;
    const struct route_entry gateway = plan_gateway_route(address, device);
    return change_route(&gateway, true);
}

static bool has_route(const struct routes4 *routes, const struct route_entry *wanted)
{
    FOR_EACH (route, *routes)
        if (memcmp(route, wanted, sizeof *route) == 0)
            return true;
    return false;
}

int ipv4_set_routes(const struct facts *facts, uint32_t device, const struct plan *plan)
{
    static struct routes4 wanted;
    int error = 0;
    wanted.count = 0;
    if (plan)
        plan_routes(&wanted, plan, facts, device);
    /* The new ones first, so that there is no moment without a route. */
    FOR_EACH (route, wanted)
        if (!error && !has_route(&facts->own_routes, route))
            error = change_route(route, true);
    FOR_EACH (route, facts->own_routes)
        if (!error && !has_route(&wanted, route))
            error = change_route(route, false);
    return error;
}

/* By the fields that ours have. */
static bool is_same_rule(const struct rule_entry *a, const struct rule_entry *b)
{
    return prefix_equal(&a->from, &b->from) && a->priority == b->priority && a->table == b->table &&
           a->source_ports.first == b->source_ports.first && a->ports.first == b->ports.first &&
           a->own_packets_only == b->own_packets_only && a->skips_default == b->skips_default;
}

int ipv4_set_rules(const struct facts *facts, const struct rules4 *wanted)
{
    const struct rules4 *present = &facts->own_rules;
    bool same = wanted->count == present->count;
    for (size_t i = 0; same && i < wanted->count; i++)
        same = is_same_rule(&wanted->at[i], &present->at[i]);
    if (same)
        return 0;
    /* They have one priority and their order matters, so all are added anew, after the old ones. */
    int error = 0;
    FOR_EACH (rule, *wanted)
        error = error ? error : rule_change(rule, true);
    FOR_EACH (rule, *present)
        error = error ? error : rule_change(rule, false);
    return error;
}
