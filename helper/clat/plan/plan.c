#include "helper/clat/plan/plan.h"

#include "common/clock.h"
#include "common/tables.h"
#include "helper/clat/plan/ranges.h"
#include "helper/config/config.h"

#include <string.h>
#include <sys/param.h>

#define IPV6_MIN_MTU 1280U
#define LARGEST_MTU 65535U

/* Lists every range at whose edge the rule or the routes may change their answer. */
static void list_ranges(struct ranges *ranges, const struct facts *facts)
{
    const struct cache *settings = &facts->settings;
    struct in_addr server;
    ranges_begin(ranges);
    for (size_t i = 0; i < ADDRESS_BLOCKS; i++)
        ranges_add(ranges, address_block(i));
    for (size_t i = 0; i < settings->exclude_count; i++)
        ranges_add(ranges, settings->excludes[i]);
    for (size_t i = 0; i < settings->map_count; i++)
        ranges_add(ranges, settings->maps[i].range);
    for (size_t i = 0; i < settings->silent_nameserver_count; i++)
        ranges_add(ranges, (struct range4){settings->silent_nameservers[i], 32});
    FOR_EACH (route6, facts->routes6)
        if (route6->mark == 0 && route6->part.length > 0)
            ranges_add(ranges, route6->part);
    FOR_EACH (address, facts->servers)
        ranges_add(ranges, (struct range4){*address, 32});
    FOR_EACH (policy, facts->policies)
        if (address_unmap(&policy->server, &server))
            ranges_add(ranges, (struct range4){server, 32});
    ranges_finish(ranges);
}

static struct clat_hop hop_of(const struct route6 *route6)
{
    if (route6->bound_to == 0)
        return (struct clat_hop){.uplink = route6->route.link};
    return (struct clat_hop){route6->route.link, AF_INET6, route6->route.gateway};
}

static struct clat_path path_of(const struct route6 *route6)
{
    const struct prefix *prefix = &route6->prefix;
    struct clat_path path = {route6->route.source,
                             prefix_of(&prefix->address, prefix->length).address,
                             .prefix_length = (uint16_t)prefix->length};
    path.id = MAX((uint32_t)tables_checksum(&path, offsetof(struct clat_path, hop)), 1U);
    path.is_shared = route6->is_shared;
    return path;
}

/*
 * A UDP socket stays with its source when the host prefers a newer one of the same kind. It moves
 * when the old one may not work: to another uplink, from a unique local address to a global one, or
 * to the address of clat-source.
 */
static uint32_t group_of(const struct route6 *route6, uint32_t mark)
{
    const struct route_entry *route = &route6->route;
    const bool is_unique_local = (route->source.s6_addr[0] & 0xfe) == 0xfc;
    const struct clat_path path = {route6->is_shared ? in6addr_any : route->source,
                                   .prefix = route6->prefix.address};
    const uint64_t facts[] = {tables_checksum(&path, sizeof path), route6->prefix.length,
                              route->link, mark, is_unique_local};
    return (uint32_t)tables_checksum(facts, sizeof facts);
}

/* Gives its MTU for IPv6, or 0 if there are too many uplinks. */
static uint32_t add_uplink(struct plan *plan, const struct link_entry *link)
{
    bool known = false;
    FOR_EACH (uplink, plan->uplinks)
        known |= uplink->ifindex == link->ifindex;
    struct link_entry *slot = known ? NULL : APPEND(plan->uplinks);
    if (slot)
        *slot = *link;
    /* Before Linux 5.12, the device drops a translated packet that exceeds its own MTU. */
    plan->device_mtu = MAX(plan->device_mtu, MIN(link->mtu, LARGEST_MTU) - CLAT_GROWTH);
    return known || slot ? MAX(link->ipv6_mtu, IPV6_MIN_MTU) : 0;
}

/* Replies may come by any of a route's links. Gives the least MTU, or 0 as above. */
static uint32_t add_uplinks(struct plan *plan, const struct facts *facts,
                            const struct route_entry *route)
{
    uint32_t mtu = add_uplink(plan, facts_link(facts, route->link));
    for (uint32_t i = 0; i < route->next_hop_count; i++) {
        const uint32_t of_hop = add_uplink(plan, facts_link(facts, route->next_hops[i]));
        mtu = MIN(mtu, of_hop);
    }
    return MIN(mtu, route->mtu ? MAX(route->mtu, IPV6_MIN_MTU) : LARGEST_MTU);
}

static void add_refusal(struct refusals *refusals, struct text reason)
{
    FOR_EACH (known, *refusals)
        if (strcmp(known->s, reason.s) == 0)
            return;
    struct text *slot = APPEND(*refusals);
    if (slot)
        *slot = reason;
}

/* A VPN may stop all IPv6 against leaks, and still needs its server. The probes have no mark. */
static void follow_firewall(struct plan *plan, const struct facts *facts,
                            struct planned_range *planned, const struct prefix *prefix,
                            struct in_addr sample)
{
    if (planned->mark != 0 || uplink_is_tunnels_own_traffic(facts, sample))
        return;
    planned->to.stopped = services_stopped_for(&facts->stopped, prefix);
    if (planned->to.stopped != 0)
        add_refusal(&plan->refusals,
                    services_describe(&(struct stopped_services){*prefix, planned->to.stopped}));
}

/* Gives the choice that it was planned by. */
static struct choice plan_range(struct plan *plan, const struct facts *facts,
                                const struct sampled_range *range, uint32_t mark)
{
    struct choice choice = uplink_choose(facts, range->sample, mark);
    const uint32_t mtu =
        choice.status == RANGE_TRANSLATED ? add_uplinks(plan, facts, &choice.route6->route) : 0;
    if (choice.status == RANGE_TRANSLATED && mtu == 0)
        choice.status = RANGE_UNSUPPORTED_LINK;
    struct planned_range *planned = &plan->ranges.at[plan->ranges.count++];
    *planned = (struct planned_range){
        range->range,
        mark,
        choice.status,
        {.refusal = choice.status == RANGE_EXCLUDED ? CLAT_EXCLUDED : CLAT_NO_ROUTE}};
    if (choice.status != RANGE_TRANSLATED)
        return choice;
    /* All marks share one IPv4 route, so one with a narrower link is left to learn that by ICMP. */
    if (mark == 0 || plan->route_mtu == LARGEST_MTU)
        plan->route_mtu = MIN(plan->route_mtu, mtu - CLAT_OVERHEAD);
    plan->shares_address |= choice.route6->is_shared;
    planned->to = (struct clat_destination){
        .expires = choice.expires < NEVER / 1000000 ? choice.expires * 1000000 : NEVER,
        .path = path_of(choice.route6),
        .hop = hop_of(choice.route6),
        .mtu = mtu,
        .group = group_of(choice.route6, mark),
        .refusal = CLAT_PREFIX_EXPIRED};
    for (size_t i = 0; i < facts->settings.silent_nameserver_count; i++)
        planned->to.refuses_dns |=
            facts->settings.silent_nameservers[i].s_addr == range->sample.s_addr;
    follow_firewall(plan, facts, planned, &choice.route6->prefix, range->sample);
    return choice;
}

static uint32_t link_of(const struct route6 *route6)
{
    return route6->route.type == RTN_UNICAST ? route6->route.link : 0;
}

static bool is_routed_apart(const struct facts *facts, uint32_t mark)
{
    /* In the list, the routes for the marks follow the unmarked one for the same addresses. */
    const struct route6 *unmarked = NULL;
    FOR_EACH (route6, facts->routes6) {
        if (route6->mark == 0)
            unmarked = route6;
        else if (route6->mark == mark && unmarked && link_of(route6) != link_of(unmarked))
            return true;
    }
    return false;
}

/*
 * Lists the marks that need ranges of their own, and is false if there is no room for those. A
 * packet whose mark has further bits might match any mix of rules, so it finds no range, and is
 * refused.
 */
static bool list_marks(struct plan *plan, const struct facts *facts, size_t ranges_each)
{
    bool fits = !facts->has_too_many_marks;
    FOR_EACH (mark, facts->marks) {
        if (!is_routed_apart(facts, mark->value))
            continue;
        struct clat_mark *slot = APPEND(plan->marks);
        if (slot)
            *slot = *mark;
        fits &= slot != NULL;
    }
    if (fits && ranges_each * (1 + plan->marks.count) <= COUNT(plan->ranges.at))
        return true;
    plan->marks.at[0] = (struct clat_mark){0}; /* This one matches every mark. */
    plan->marks.count = 1;
    return false;
}

static struct obstacle explain(const struct facts *facts, const struct choice *choice)
{
    if (choice->status == RANGE_TRANSLATED)
        return NO_OBSTACLE;
    if (choice->status == RANGE_EXCLUDED)
        return obstacle_of(CLAT_NOT_NEEDED, "", "the settings leave no address to translate");
    const struct text prefix = show_prefix(choice->prefix);
    const struct text link =
        text_escape(facts_link(facts, choice->route6 ? choice->route6->route.link : 0)->name);
    switch (choice->status) {
    case RANGE_IPSEC:
        return obstacle_of(CLAT_FAILED, USE_THE_SHIM,
                           "an IPsec policy covers %s, and the CLAT's packets would go round it",
                           prefix.s);
    case RANGE_UNSUPPORTED_LINK:
        return obstacle_of(CLAT_FAILED, USE_THE_SHIM,
                           "the CLAT cannot work on %s, by which %s is routed", link.s, prefix.s);
    case RANGE_IN_TUNNEL:
        return obstacle_of(CLAT_WAITING, "have the VPN take IPv4 too",
                           "IPv6 goes into the tunnel %s, and IPv4 would go round it", link.s);
    case RANGE_BLOCKED:
        return obstacle_of(CLAT_WAITING, "", "a route or a rule for IPv6 blocks %s", prefix.s);
    default:
        return obstacle_of(CLAT_WAITING,
                           "give the host a global IPv6 address, and a route to the prefix",
                           "there is no way to %s", prefix.s);
    }
}

static void note_refusal(struct refusals *refusals, const struct facts *facts,
                         const struct choice *choice)
{
    if (choice->status == RANGE_EXCLUDED || choice->status == RANGE_TRANSLATED)
        return;
    const struct range4 *part = choice->route6 ? &choice->route6->part : NULL;
    struct text reason = explain(facts, choice).reason;
    if (part && part->length > 0)
        reason = text_format("%s, for %s/%u", reason.s, show_ipv4(part->address).s, part->length);
    add_refusal(refusals, reason);
}

static struct obstacle plan_ranges(struct plan *plan, const struct facts *facts)
{
    static struct ranges ranges;
    list_ranges(&ranges, facts);
    if (ranges.has_overflowed)
        return obstacle_of(CLAT_FAILED, USE_THE_SHIM,
                           "the settings and routes name more than %d ranges", CLAT_MAX_RANGES);
    const size_t marks = list_marks(plan, facts, ranges.count) ? plan->marks.count : 0;
    struct choice best = {.status = RANGE_EXCLUDED};
    for (size_t i = 0; i <= marks; i++) {
        FOR_EACH (range, ranges) {
            const struct choice choice =
                plan_range(plan, facts, range, i ? plan->marks.at[i - 1].value : 0);
            best = choice.status > best.status ? choice : best;
            if (i == 0)
                note_refusal(&plan->refusals, facts, &choice);
        }
    }
    FOR_EACH (route6, facts->routes6) {
        if (plan->kept_hops.count == COUNT(plan->kept_hops.at))
            break;
        if (uplink_may_keep(facts, route6))
            plan->kept_hops.at[plan->kept_hops.count++] =
                (struct kept_hop){route6->prefix, hop_of(route6)};
    }
    return explain(facts, &best);
}

/* The device's present one, or else one that nothing has. INADDR_ANY if there is none. */
static struct in_addr choose_address(const struct clat_addresses *addresses)
{
    /* DS-Lite and clatd take 1 and 2, and NetworkManager begins at 5. */
    static const uint32_t order[] = {6, 7, 4, 3, 5, 2, 1};
    struct in_addr address = {INADDR_ANY};
    for (size_t i = 0; i < COUNT(order); i++)
        if (!addresses->others[order[i]] &&
            (addresses->own[order[i]][FORM_PLAIN] || !address.s_addr))
            address = clat_address(order[i]);
    return address;
}

static struct obstacle why_yield(enum ipv4_kind kind)
{
    static const char *const reasons[] = {[IPV4_NATIVE] = "the host has IPv4",
                                          [IPV4_OTHER_CLAT] = "the host has another CLAT",
                                          [IPV4_BLOCKED] = "a default route blocks IPv4"};
    return obstacle_of(CLAT_NOT_NEEDED, "", "%s", reasons[kind]);
}

static struct obstacle why_unwanted(const struct facts *facts)
{
    /* A VPN may have routed its server through our device. */
    const bool is_in_use = facts->other_routes_use_device ||
                           (facts->has_connections && facts->ipv4.kind != IPV4_BLOCKED);
    if (!facts->is_on_hosts_line)
        return obstacle_of(CLAT_NOT_NEEDED, "", "pref64 is not on the hosts line");
    if (facts->settings.flags & CACHE_NO_SOCKETS)
        return obstacle_of(CLAT_NOT_NEEDED, "", "the settings say sockets = no");
    if (facts_call_for_yielding(facts) && !is_in_use)
        return why_yield(facts->ipv4.kind);
    if (!cache_active(&facts->settings))
        return obstacle_of(CLAT_WAITING, "", "there is no prefix");
    return NO_OBSTACLE;
}

bool plan_needs_ipv6(const struct facts *facts)
{
    return why_unwanted(facts).state == CLAT_UP;
}

static struct obstacle plan_translation(struct plan *plan, const struct facts *facts)
{
    if (!plan_needs_ipv6(facts))
        return why_unwanted(facts);
    if (facts->lacks_source)
        return obstacle_of(CLAT_FAILED,
                           "add that address to the host, or correct clat-source in " CONFIG_PATH,
                           "clat-source is %s, which this host does not have",
                           show_ipv6(facts->settings.clat_source).s);
    if (facts->has_selective_rules)
        return obstacle_of(CLAT_FAILED, "give IPv4 the same rules. Or " USE_THE_SHIM,
                           SELECTIVE_RULES);
    if (plan->address.s_addr == INADDR_ANY)
        return obstacle_of(CLAT_FAILED, USE_THE_SHIM, "all of 192.0.0.0/29 is in use");
    return plan_ranges(plan, facts);
}

void plan_make(struct plan *plan, const struct facts *facts)
{
    plan->ranges.count = plan->uplinks.count = plan->marks.count = plan->kept_hops.count = 0;
    plan->refusals.count = 0;
    plan->shares_address = false;
    plan->device_mtu = 0;
    plan->route_mtu = LARGEST_MTU;
    plan->address = choose_address(&facts->ipv4.addresses);
    plan->obstacle = plan_translation(plan, facts);
    const bool yields = facts_call_for_yielding(facts);
    if (yields && plan->obstacle.state > CLAT_NOT_NEEDED && !facts->other_routes_use_device)
        plan->obstacle = why_yield(facts->ipv4.kind);
    /* A link that flaps loses its prefixes too, and IPv6's connections outlast that. */
    const bool is_withdrawn = facts->uplink_is_intact && !cache_active(&facts->settings);
    const bool has_failed = plan->obstacle.state == CLAT_FAILED && !facts->lacks_source;
    plan->aborts_connections = plan->obstacle.state == CLAT_NOT_NEEDED || is_withdrawn ||
                               (has_failed && facts->has_long_failed);
    plan->awaits_time =
        (yields && plan->obstacle.state == CLAT_UP) || (has_failed && !plan->aborts_connections);
}
