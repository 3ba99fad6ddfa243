#include "helper/clat/plan/ipv4.h"

#include <sys/param.h>

/* Above any that a network manager gives, so that every other default route wins. */
#define LAST_METRIC 1000000000U
/* Linux's default range begins here, and that of other systems later. */
#define FIRST_EPHEMERAL_PORT 32768
#define LAST_PORT_IN_RULE 65534

static void add_route(struct routes4 *routes, struct route_entry route)
{
    struct route_entry *slot = APPEND(*routes);
    if (slot)
        *slot = route;
}

/* A route that sends the lookup on to the main table. */
static struct route_entry throw_route(struct range4 to)
{
    return (struct route_entry){prefix_of_range4(to), .family = AF_INET, .table = OWN_TABLE,
                                .protocol = OWN_PROTOCOL, .type = RTN_THROW};
}

struct route_entry plan_gateway_route(struct in_addr address, uint32_t device)
{
    return (struct route_entry){.to = prefix_of_range4((struct range4){{htonl(CLAT_GATEWAY)}, 32}),
                                .source = address_map(address),
                                .family = AF_INET,
                                .table = RT_TABLE_MAIN,
                                .protocol = OWN_PROTOCOL,
                                .scope = RT_SCOPE_LINK,
                                .link = device,
                                .type = RTN_UNICAST};
}

void plan_routes(struct routes4 *routes, const struct plan *plan, const struct facts *facts,
                 uint32_t device)
{
    struct route_entry route = plan_gateway_route(plan->address, device);
    route.gateway = route.to.address;
    route.to = prefix_of_range4((struct range4){0});
    route.scope = RT_SCOPE_UNIVERSE;
    route.mtu = plan->route_mtu;
    /* Just ahead of a default route that does not count, so that whatever beat that beats ours. */
    route.metric = MIN(facts->ipv4.dead_metric, LAST_METRIC);
    routes->count = 0;
    add_route(routes, route);

    route.table = OWN_TABLE;
    route.metric = 1; /* After a throw route for the same range. */
    if (!(facts->settings.flags & CACHE_ALWAYS)) {
        add_route(routes, route);
        return;
    }
    FOR_EACH (range, facts->exempt)
        add_route(routes, throw_route(*range));
    for (size_t i = plan->ranges.count; i-- > 0;) {
        const struct planned_range *planned = &plan->ranges.at[i];
        route.to = prefix_of_range4(planned->range);
        if (planned->mark == 0)
            add_route(routes,
                      planned->status == RANGE_TRANSLATED ? route : throw_route(planned->range));
    }
}

/* Gives the new rule, for its other selectors. */
static struct rule_entry *add_rule(struct rules4 *rules, struct range4 from, uint32_t table)
{
    struct rule_entry *rule = &rules->at[rules->count++];
    *rule = (struct rule_entry){.from = prefix_of_range4(from),
                                .family = AF_INET,
                                .priority = RULE_PRIORITY,
                                .table = table,
                                .protocol = OWN_PROTOCOL};
    return rule;
}

/*
 * A rule cannot ask who opened a connection. So it takes from the default route only what looks
 * like a client's packet: one from a private address, and from an ephemeral port to a lower one.
 */
static void add_forwarding_rules(struct rules4 *rules)
{
    const struct range4 any = {0};
    add_rule(rules, any, RT_TABLE_MAIN)->own_packets_only = true;
    add_rule(rules, any, RT_TABLE_MAIN)->skips_default = true;
    add_rule(rules, any, RT_TABLE_MAIN)->source_ports =
        (struct port_range){1, FIRST_EPHEMERAL_PORT - 1};
    add_rule(rules, any, RT_TABLE_MAIN)->ports =
        (struct port_range){FIRST_EPHEMERAL_PORT, LAST_PORT_IN_RULE};
    for (size_t i = 0; i < PRIVATE_BLOCKS; i++)
        add_rule(rules, address_block(i), OWN_TABLE);
}

void plan_rules(struct rules4 *rules, const struct plan *plan, const struct facts *facts)
{
    const struct host_ipv4 *ipv4 = &facts->ipv4;
    const struct range4 own = {plan->address, 32};
    rules->count = 0;
    if (facts->settings.flags & CACHE_ALWAYS) {
        /* It takes the sockets that have no address yet, and so leaves a server's replies alone. */
        add_rule(rules, (struct range4){{INADDR_ANY}, 32}, OWN_TABLE)->own_packets_only = true;
        add_rule(rules, own, OWN_TABLE);
        /* The default route may lead forwarded packets into a tunnel, by its link or by IPsec. */
        if (ipv4->kind == IPV4_NATIVE && !ipv4->default_is_tunnels && !facts->has_ipv4_policy)
            add_forwarding_rules(rules);
        return;
    }
    /* These would make our address a way round the tunnel, or round the route that blocks. */
    if (ipv4->default_is_tunnels || ipv4->kind == IPV4_BLOCKED)
        return;
    /*
     * When another default route comes, they keep our connections, and our address off the wire
     * (RFC 7335).
     */
    add_rule(rules, own, RT_TABLE_MAIN)->skips_default = true;
    add_rule(rules, own, OWN_TABLE);
}
