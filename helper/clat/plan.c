#include "helper/clat/plan.h"

#include "common/clock.h"
#include "common/rule.h"
#include "common/tables.h"
#include "helper/clat/ipv6.h"
#include "helper/clat/source.h"
#include "helper/config/config.h"
#include "helper/system/sysctl.h"
#include "helper/util/notation.h"

#include <net/if_arp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define IPV6_MIN_MTU 1280U
#define LARGEST_MTU 65535U

struct planner {
    struct plan *plan;
    const struct cache *cache;
    struct obstacle *obstacle;
    LIST(struct clat_mark, 64) marks; /* All that IPv6's routing rules ask for. */
    bool too_many_ranges, too_many_marks;
};

static void add_range(struct planner *planner, struct range4 range)
{
    struct planned_range *slot = APPEND(planner->plan->ranges);
    if (slot)
        *slot = (struct planned_range){.range = range};
    planner->too_many_ranges |= !slot;
}

/* A route for a part of the prefix is one for a range of IPv4 addresses. */
static void add_route_within(struct planner *planner, const struct prefix *prefix,
                             const struct prefix *route)
{
    struct in_addr v4;
    if (route->length <= prefix->length || !prefix_extract(prefix, &route->address, &v4))
        return;
    /* Bits 64 to 71 are no part of the IPv4 address. */
    const uint32_t gap = prefix->length == 96 ? 0 : MIN(MAX(route->length, 64U), 72U) - 64;
    add_range(planner, (struct range4){v4, MIN(route->length - prefix->length - gap, 32U)});
}

static void take_route(const struct prefix *route, void *context)
{
    struct planner *planner = context;
    for (size_t i = 0; i < planner->cache->prefix_count; i++)
        add_route_within(planner, &planner->cache->prefixes[i].prefix, route);
    for (size_t i = 0; i < planner->cache->map_count; i++)
        add_route_within(planner, &planner->cache->maps[i].prefix, route);
}

static void take_mark(struct clat_mark mark, void *context)
{
    struct planner *planner = context;
    FOR_EACH (known, planner->marks)
        if (known->value == mark.value && known->mask == mark.mask)
            return;
    struct clat_mark *slot = APPEND(planner->marks);
    if (slot)
        *slot = mark;
    planner->too_many_marks |= !slot;
}

static uint64_t start_of(const struct planned_range *planned)
{
    return ntohl(planned->range.address.s_addr);
}

static uint64_t end_of(const struct planned_range *planned)
{
    return start_of(planned) + (UINT64_C(1) << (32 - planned->range.length));
}

static int by_place(const void *left, const void *right)
{
    const struct planned_range *a = left, *b = right;
    if (start_of(a) != start_of(b))
        return start_of(a) < start_of(b) ? -1 : 1;
    return (int)a->range.length - (int)b->range.length;
}

/* Lists every range at whose edge the rule or the routes may change their answer. */
static bool list_ranges(struct planner *planner)
{
    const struct cache *cache = planner->cache;
    add_range(planner, (struct range4){0});
    for (size_t i = 0; i < ADDRESS_BLOCKS; i++)
        add_range(planner, address_block(i));
    for (size_t i = 0; i < cache->exclude_count; i++)
        add_range(planner, cache->excludes[i]);
    for (size_t i = 0; i < cache->map_count; i++)
        add_range(planner, cache->maps[i].range);
    for (size_t i = 0; i < cache->silent_nameserver_count; i++)
        add_range(planner, (struct range4){cache->silent_nameservers[i], 32});
    if (!succeeded(planner->obstacle, "list IPv6's routes", ipv6_each_route(take_route, planner)))
        return false;
    qsort(planner->plan->ranges.at, planner->plan->ranges.count, sizeof(struct planned_range),
          by_place);
    return !planner->too_many_ranges ||
           obstruct(planner->obstacle, CLAT_FAILED, USE_THE_SHIM,
                    "the settings and routes name more than %d ranges", CLAT_MAX_RANGES);
}

/* False if longer ranges cover all of it. */
static bool find_sample(const struct plan *plan, struct planned_range *range)
{
    const struct planned_range *last = plan->ranges.at + plan->ranges.count;
    uint64_t address = start_of(range);
    for (const struct planned_range *inner = range + 1; inner < last && start_of(inner) <= address;
         inner++)
        address = MAX(address, end_of(inner));
    range->sample.s_addr = htonl((uint32_t)address);
    return address < end_of(range);
}

/* The filter on an uplink expects IPv6's header after Ethernet's, or at the start. */
static bool is_supported(const struct link_facts *link)
{
    const uint16_t type = link->type;
    /* Before Linux 5.14, a filter on an IP tunnel gets each packet with its outer header. */
    if (type == ARPHRD_SIT || type == ARPHRD_TUNNEL6)
        return kernel_is_at_least("5.14");
    return type == ARPHRD_ETHER || type == ARPHRD_NONE || type == ARPHRD_RAWIP ||
           type == ARPHRD_PPP;
}

/* False if there are too many. */
static bool add_uplink(struct plan *plan, const struct link_facts *link)
{
    FOR_EACH (known, plan->uplinks)
        if (known->ifindex == link->ifindex)
            return true;
    struct link_facts *slot = APPEND(plan->uplinks);
    if (slot)
        *slot = *link;
    return slot != NULL;
}

/* A Router Advertisement may have made it less than the link's. */
static uint32_t ipv6_mtu(const struct link_facts *link)
{
    struct bytes text;
    sysctl_read(text_format("net/ipv6/conf/%s/mtu", link->name).s, &text);
    const uint32_t mtu = (uint32_t)strtoul(text.data, NULL, 10);
    bytes_free(&text);
    return mtu ? MIN(mtu, link->mtu) : link->mtu;
}

/* uplink is the one that packets without a mark take, or 0 if they have no way. */
static void note_marks_routed_apart(struct planner *planner, const struct in6_addr *address,
                                    uint32_t uplink)
{
    for (size_t i = 0; i < planner->marks.count;) {
        struct way6 way;
        const bool has_way =
            ipv6_way(address, planner->cache->clat_source, planner->marks.at[i].value, &way);
        if ((has_way ? way.links.at[0] : 0) == uplink) {
            i++;
            continue;
        }
        struct clat_mark *slot = APPEND(planner->plan->marks);
        if (slot)
            *slot = planner->marks.at[i];
        planner->too_many_marks |= !slot;
        planner->marks.at[i] = planner->marks.at[--planner->marks.count];
    }
}

static uint64_t expiry_of(const struct cache *cache, const struct prefix *prefix)
{
    for (size_t i = 0; i < cache->prefix_count; i++)
        if (prefix == &cache->prefixes[i].prefix && cache->prefixes[i].expires < NEVER / 1000000)
            return cache->prefixes[i].expires * 1000000;
    return NEVER;
}

static struct clat_path path_of(const struct prefix *prefix, const struct way6 *way)
{
    struct clat_path path = {way->source, prefix_of(&prefix->address, prefix->length).address,
                             .prefix_length = (uint16_t)prefix->length};
    path.id = MAX((uint32_t)tables_checksum(&path, sizeof path), 1U);
    path.is_shared = way->is_shared;
    return path;
}

/*
 * A UDP socket stays with its source when the host prefers a newer one of the same kind. It moves
 * when the old one may not work: to another uplink, from a unique local address to a global one, or
 * to the address of clat-source.
 */
static uint32_t group_of(const struct prefix *prefix, const struct way6 *way, uint32_t mark)
{
    const bool is_unique_local = (way->source.s6_addr[0] & 0xfe) == 0xfc;
    const struct {
        struct prefix prefix;
        uint32_t uplink, mark, is_unique_local;
        struct in6_addr own_source;
    } facts = {*prefix, way->links.at[0], mark, is_unique_local,
               way->is_shared ? in6addr_any : way->source};
    return (uint32_t)tables_checksum(&facts, sizeof facts);
}

/* If the way is one that the CLAT cannot take, the range is refused: no other may stand in. */
static void take_way(struct planner *planner, const struct prefix *prefix, const struct way6 *way,
                     struct planned_range *range)
{
    struct plan *plan = planner->plan;
    if (ipv6_has_ipsec_policy(prefix, &way->source)) {
        obstruct(planner->obstacle, CLAT_FAILED, USE_THE_SHIM,
                 "an IPsec policy covers %s, and the CLAT's packets would go round it",
                 show_prefix(prefix).s);
        return;
    }
    uint32_t mtu = way->mtu ? way->mtu : LARGEST_MTU;
    FOR_EACH (ifindex, way->links) {
        const struct link_facts link = link_facts(*ifindex);
        if (!is_supported(&link) || !add_uplink(plan, &link)) {
            obstruct(planner->obstacle, CLAT_FAILED, USE_THE_SHIM,
                     "the CLAT cannot work on %s, by which %s is routed", text_escape(link.name).s,
                     show_prefix(prefix).s);
            return;
        }
        mtu = MAX(MIN(mtu, ipv6_mtu(&link)), IPV6_MIN_MTU);
        /* Before Linux 5.12, the device drops a translated packet that exceeds its own MTU. */
        plan->device_mtu = MAX(plan->device_mtu, MIN(link.mtu, LARGEST_MTU) - CLAT_GROWTH);
    }
    /* All marks share one IPv4 route, so one with a narrower way is left to learn that by ICMP. */
    if (range->mark == 0 || plan->route_mtu == LARGEST_MTU)
        plan->route_mtu = MIN(plan->route_mtu, mtu - CLAT_OVERHEAD);
    range->to = (struct clat_destination){.expires = expiry_of(planner->cache, prefix),
                                          .path = path_of(prefix, way),
                                          .uplink = way->links.at[0],
                                          .mtu = mtu,
                                          .group = group_of(prefix, way, range->mark),
                                          .refusal = CLAT_PREFIX_EXPIRED};
    plan->shares_address |= way->is_shared;
    for (size_t i = 0; i < planner->cache->silent_nameserver_count; i++)
        range->to.refuses_dns |=
            planner->cache->silent_nameservers[i].s_addr == range->sample.s_addr;
}

/* Like the socket layer, it takes the first prefix that has a route. */
static void plan_range(struct planner *planner, struct planned_range *range)
{
    const struct cache *cache = planner->cache;
    const struct in_addr sample = range->sample;
    range->to.refusal = CLAT_EXCLUDED;
    if (rule_address(cache, sample, route_ignore) != VERDICT_SYNTHESIZE)
        return;
    range->to.refusal = CLAT_NO_ROUTE;
    for (size_t rank = 0; rank < rule_ranks(cache); rank++) {
        const struct prefix *prefix = rule_prefix(cache, sample, rank);
        if (!prefix)
            continue;
        const struct in6_addr address = prefix_embed(prefix, sample);
        struct way6 way;
        const bool has_way = ipv6_way(&address, cache->clat_source, range->mark, &way);
        if (range->mark == 0)
            note_marks_routed_apart(planner, &address, has_way ? way.links.at[0] : 0);
        if (has_way) {
            take_way(planner, prefix, &way, range);
            return;
        }
        if (planner->obstacle->state != CLAT_FAILED)
            obstruct(planner->obstacle, CLAT_WAITING,
                     "give the host a global IPv6 address, and a route to the prefix",
                     "there is no way to %s", show_prefix(prefix).s);
    }
}

/*
 * Plans every range again for each mark that is routed apart. A packet whose mark has further bits
 * might match any mix of rules, so it gets no ranges, and is refused. So are all marks if there
 * is no room.
 */
static void plan_marks(struct planner *planner)
{
    struct plan *plan = planner->plan;
    const size_t unmarked = plan->ranges.count;
    if (planner->too_many_marks || unmarked * (1 + plan->marks.count) > COUNT(plan->ranges.at)) {
        plan->marks.at[0] = (struct clat_mark){0}; /* This one matches every mark. */
        plan->marks.count = 1;
        return;
    }
    FOR_EACH (mark, plan->marks)
        for (size_t i = 0; i < unmarked; i++) {
            const struct planned_range *model = &plan->ranges.at[i];
            struct planned_range *range = &plan->ranges.at[plan->ranges.count++];
            *range = (struct planned_range){model->range, model->sample, .mark = mark->value};
            plan_range(planner, range);
        }
}

bool plan_make(struct plan *plan, const struct cache *cache, struct obstacle *obstacle)
{
    struct planner planner = {.plan = plan, .cache = cache, .obstacle = obstacle};
    plan->always = cache->flags & CACHE_ALWAYS;
    plan->ranges.count = plan->uplinks.count = plan->marks.count = 0;
    plan->shares_address = false;
    plan->device_mtu = 0;
    plan->route_mtu = LARGEST_MTU;
    if (cache->clat_source && !source_is_valid(cache->clat_source))
        return obstruct(obstacle, CLAT_FAILED,
                        "add that address to the host, or correct clat-source in " CONFIG_PATH,
                        "clat-source is %s, which this host does not have",
                        show_ipv6(cache->clat_source).s);
    if (ipv6_has_selective_rules())
        return obstruct(obstacle, CLAT_FAILED, "give IPv4 the same rules, or " USE_THE_SHIM,
                        SELECTIVE_RULES);
    ipv6_each_mark(take_mark, &planner);
    if (!list_ranges(&planner))
        return false;
    obstruct(obstacle, CLAT_NOT_NEEDED, "", "the settings leave no address to translate");
    size_t kept = 0;
    FOR_EACH (range, plan->ranges) {
        if (!find_sample(plan, range))
            continue;
        plan_range(&planner, range);
        plan->ranges.at[kept++] = *range;
    }
    plan->ranges.count = kept;
    plan_marks(&planner);
    FOR_EACH (range, plan->ranges)
        if (is_translated(range))
            return true;
    return false;
}
