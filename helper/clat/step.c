#include "helper/clat/step.h"

#include "common/clock.h"
#include "helper/clat/device.h"
#include "helper/clat/filters.h"
#include "helper/clat/ipv4.h"
#include "helper/clat/ipv6.h"
#include "helper/clat/ports.h"
#include "helper/clat/programs.h"
#include "helper/clat/source.h"
#include "helper/clat/stopped.h"
#include "helper/net/clat.h"
#include "helper/netlink/connections.h"
#include "helper/netlink/links.h"
#include "helper/system/hosts_line.h"

#include <errno.h>
#include <linux/if_ether.h>

static struct facts facts;
static struct plan plan;
static struct clat_pool pool;

/* There is no list for the CLAT in a cache from before it was chosen, or from an older release. */
static struct cache settings_of(const struct cache *cache)
{
    static LIST(struct cache_prefix, MAX_PREFIXES) prefixes;
    struct cache settings = *cache;
    if (cache->clat_prefix_count == 0)
        return settings;
    const uint64_t now = clock_now();
    prefixes.count = 0;
    for (size_t i = 0; i < cache->clat_prefix_count; i++) {
        const struct cache_prefix *each = &cache->clat_prefixes[i];
        struct cache_prefix *slot = each->expires > now && prefix_length_valid(each->prefix.length)
                                        ? APPEND(prefixes)
                                        : NULL;
        if (slot)
            *slot = *each;
    }
    settings.prefixes = prefixes.at;
    settings.prefix_count = prefixes.count;
    return settings;
}

/* The label comes first, because the plan depends on the source that a socket would get. */
static bool gather_ipv6(struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    return succeeded(obstacle, "write in /run", record_exists() ? 0 : record_save(record)) &&
           succeeded(obstacle, "label an address", source_set_apart(facts.settings.clat_source)) &&
           succeeded(obstacle, "read IPv6's routes", ipv6_gather(&facts, record)) &&
           succeeded(obstacle, "read IPv4's routes",
                     facts_have_tunnel(&facts) || facts.stopped.count > 0
                         ? ipv4_gather_other_routes(&facts)
                         : 0);
}

/* cache is NULL if there is none, which is no sign that the network has withdrawn its prefix. */
static bool gather(struct clat_record *record, const struct cache *cache)
{
    struct obstacle *obstacle = &record->obstacle;
    facts.settings = cache ? settings_of(cache) : (struct cache){0};
    facts.is_on_hosts_line = hosts_line_names("pref64");
    facts.uplink_is_intact = false;
    facts.stopped = record->probes.stopped;
    facts.has_long_failed =
        obstacle->state == CLAT_FAILED && record->time + STEP_REPEAT_MS / 2 < clock_now();
    const bool lost_prefix = obstacle->state == CLAT_UP && cache && !cache_active(&facts.settings);
    return succeeded(obstacle, "read IPv4's routes", ipv4_gather(&facts)) &&
           succeeded(obstacle, "look the uplink up",
                     lost_prefix ? ipv6_gather_uplink(&facts, record) : 0) &&
           (!plan_needs_ipv6(&facts) || gather_ipv6(record));
}

static int forget_lost_links(struct clat_record *record)
{
    FOR_EACH (known, record->links) {
        struct link_entry link;
        const int error = link_find(known->ifindex, &link);
        if (error)
            return error;
        known->ifindex = link.ifindex;
    }
    REMOVE_IF(link, record->links, link->ifindex == 0);
    return 0;
}

/* A link keeps its filter when the route moves, since replies to open connections come by it. */
static int note_uplinks(struct clat_record *record)
{
    bool changed = false;
    int error = forget_lost_links(record);
    FOR_EACH (uplink, plan.uplinks) {
        struct filtered_link *known = NULL;
        bool adds_qdisc = false;
        FOR_EACH (link, record->links)
            known = link->ifindex == uplink->ifindex ? link : known;
        if (known && filter_program(known->ifindex, HOOK_INGRESS))
            continue;
        if (error || (error = filter_adds_qdisc(uplink->ifindex, &adds_qdisc)))
            return error;
        if (!known && (known = APPEND(record->links)))
            *known = (struct filtered_link){uplink->ifindex, false};
        if (!known)
            return ENOSPC;
        known->made_qdisc |= adds_qdisc;
        changed = true;
    }
    return changed && !error ? record_save(record) : error;
}

/*
 * Rules that are to go do so first, since they may lead round a tunnel that the maps are about to
 * keep clear of. New rules and routes come last, when all that they lead to is in place.
 */
static bool put_to_use(const struct link_entry *device, struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    struct rules4 rules;
    plan_rules(&rules, &plan, &facts);
    return succeeded(obstacle, "delete a routing rule",
                     rules.count == 0 ? ipv4_set_rules(&facts, &rules) : 0) &&
           programs_set_up(&plan, &pool, device, record) &&
           succeeded(obstacle, "add an address",
                     ipv4_set_address(&facts, device->ifindex, plan.address)) &&
           succeeded(obstacle, "add a route", ipv4_set_routes(&facts, device->ifindex, &plan)) &&
           succeeded(obstacle, "add a routing rule",
                     rules.count > 0 ? ipv4_set_rules(&facts, &rules) : 0);
}

static bool bring_up(struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    struct link_entry device = facts.ipv4.device;
    if (!succeeded(obstacle, "make a veth pair", device_set_up(plan.device_mtu, &device)) ||
        !succeeded(obstacle, "reserve ports", ports_set_up(record, plan.shares_address, &pool)) ||
        !succeeded(obstacle, "note the uplinks", note_uplinks(record)) ||
        !put_to_use(&device, record))
        return false;
    /* Only now, since those steps save the record as they go. */
    *obstacle = NO_OBSTACLE;
    record->address = plan.address;
    record->uplink = plan.uplinks.at[0].ifindex;
    record->carrier_changes = plan.uplinks.at[0].carrier_changes;
    record->mtu = plan.route_mtu;
    record->refusals = plan.refusals;
    return true;
}

/* Where the kernel cannot, they are left to time out. */
static void abort_connections(void)
{
    for (uint32_t number = 0; number < CLAT_ADDRESSES; number++)
        if (facts.ipv4.addresses.own[number][FORM_PLAIN])
            connections_abort(clat_address(number));
}

/* Each of the next three returns 0 or an errno value. */

static int withdraw_routes(bool aborts)
{
    /* Once while the resets can still leave, and once for those that have been opened meanwhile. */
    if (aborts)
        abort_connections();
    int error = ipv4_set_routes(&facts, facts.ipv4.device.ifindex, NULL);
    if (!error)
        error = ipv4_set_rules(&facts, &(struct rules4){0});
    if (aborts)
        abort_connections();
    return error;
}

static int take_down(struct clat_record *record)
{
    int error = source_set_apart(NULL);
    if (!error)
        error = withdraw_routes(true);
    FOR_EACH (link, record->links)
        error = error ? error : filter_detach(link->ifindex, link->made_qdisc);
    if (!error && facts.ipv4.device.ifindex)
        error = device_remove(facts.ipv4.device.ifindex);
    if (!error && !port_set_is_empty(&record->ports.added))
        error = ports_release(&record->ports);
    if (!error)
        record->links.count = 0;
    return error;
}

/*
 * The flows are kept for when the prefix or the route comes back. So is the address while there is
 * a prefix or a VPN's route to the device, because that route and masqueraded connections end with
 * it.
 */
static int pause_for(struct clat_record *record, bool aborts)
{
    const uint32_t device = facts.ipv4.device.ifindex;
    if (!device)
        return take_down(record);
    const int error = withdraw_routes(aborts);
    programs_refuse_all(device);
    if (error || cache_active(&facts.settings) || facts.other_routes_use_device)
        return error;
    return ipv4_set_address(&facts, device, (struct in_addr){INADDR_ANY});
}

/* After the kernel has refused something, which the record already tells. */
static void back_out(struct clat_record *record, bool existed)
{
    if (ipv4_gather(&facts) != 0)
        programs_refuse_all(if_nametoindex(CLAT_DEVICE));
    else if (existed)
        pause_for(record, false);
    else
        take_down(record);
}

static void follow_once(struct clat_record *record, const struct cache *cache)
{
    struct obstacle *obstacle = &record->obstacle;
    plan.awaits_time = false;
    if (!gather(record, cache)) {
        back_out(record, true);
        return;
    }
    plan_make(&plan, &facts);
    if (plan.obstacle.state == CLAT_UP) {
        if (!bring_up(record))
            back_out(record, facts.ipv4.device.ifindex != 0);
        return;
    }
    *obstacle = plan.obstacle;
    if (obstacle->state == CLAT_NOT_NEEDED)
        succeeded(obstacle, "take the CLAT down", take_down(record));
    else
        succeeded(obstacle, "take the CLAT's route away",
                  pause_for(record, plan.aborts_connections));
}

/* The probes of the firewall need a CLAT that is up, so what they find takes a second pass. */
void step_follow(struct clat_record *record, const struct cache *cache)
{
    const bool follows_firewall = clat_is_default();
    if (!follows_firewall)
        record->probes = (struct probe_results){0};
    follow_once(record, cache);
    if (!follows_firewall || record->obstacle.state != CLAT_UP || !step_has_ordinary_traffic())
        return;
    if (stopped_update(&record->probes, &plan))
        follow_once(record, cache);
    plan.awaits_time |= record->probes.stamp == 0;
}

bool step_awaits_time(void)
{
    return plan.awaits_time;
}

bool step_has_ordinary_traffic(void)
{
    return facts.ipv4.tunnel == 0 && !facts_call_for_yielding(&facts);
}

int step_take_down(struct clat_record *record)
{
    facts.settings = (struct cache){0};
    plan.awaits_time = false;
    const int error = ipv4_gather(&facts);
    return error ? error : take_down(record);
}

bool step_rehearse(struct clat_record *record)
{
    struct link_entry device = {0};
    plan.device_mtu = plan.route_mtu = ETH_DATA_LEN;
    plan.address = clat_address(1);
    if (!succeeded(&record->obstacle, "make a veth pair", device_set_up(plan.device_mtu, &device)))
        return false;
    record->links.at[record->links.count++].ifindex = device.peer;
    return put_to_use(&device, record);
}

bool step_prepare_probes(struct clat_record *record, struct in_addr *address)
{
    struct obstacle *obstacle = &record->obstacle;
    facts.settings = (struct cache){0};
    if (!succeeded(obstacle, "read IPv4's routes", ipv4_gather(&facts)))
        return false;
    struct link_entry device = facts.ipv4.device;
    plan_make(&plan, &facts);
    *address = plan.address;
    return succeeded(obstacle, "note the uplinks", forget_lost_links(record)) &&
           succeeded(obstacle, "write in /run", record_save(record)) &&
           succeeded(obstacle, "make a veth pair", device_set_up(ETH_DATA_LEN, &device)) &&
           programs_set_up(&plan, &pool, &device, record) &&
           succeeded(obstacle, "add an address",
                     ipv4_set_address(&facts, device.ifindex, plan.address));
}
