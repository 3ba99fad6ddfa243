#include "helper/clat/report.h"

#include "common/clock.h"
#include "helper/clat/filters.h"
#include "helper/clat/programs.h"
#include "helper/clat/sync.h"
#include "helper/net/clat.h"
#include "helper/net/network.h"
#include "helper/netlink/links.h"
#include "helper/netlink/routes.h"
#include "helper/util/notation.h"

#include <inttypes.h>
#include <string.h>

#define REFRESH "run 'sudo pref64 refresh'"

static bool take_default_route(const struct route_entry *route, void *found)
{
    *(bool *)found |= route_length(route) == 0;
    return route->to.address.s6_addr32[3] == INADDR_ANY;
}

/* NULL if nothing is seen to be missing. */
static const char *find_missing_part(const struct clat_record *record,
                                     const struct link_entry *device)
{
    struct link_entry peer;
    bool has_route = false;
    if (!(device->flags & IFF_UP) ||
        (link_find(device->peer, &peer) == 0 && !(peer.flags & IFF_UP)))
        return "its device has been taken down";
    if (routes_each((struct route_filter){AF_INET, RT_TABLE_MAIN, device->ifindex},
                    take_default_route, &has_route) == 0 &&
        !has_route)
        return "its default route has been deleted";
    if (filter_is_missing(device->ifindex, HOOK_INGRESS) ||
        filter_is_missing(device->ifindex, HOOK_EGRESS))
        return "a program has been taken off its device";
    return filter_is_missing(record->uplink, HOOK_INGRESS)
               ? "its program has been taken off the uplink"
               : NULL;
}

void report_read(struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    struct link_entry device;
    record_load(record);
    if (obstacle->state == CLAT_UNKNOWN)
        *obstacle = obstacle_of(CLAT_UNKNOWN, REFRESH, "no refresh has set it up");
    if (obstacle->state != CLAT_UP || clat_find_device(&device) != 0)
        return;
    const char *missing = find_missing_part(record, &device);
    if (missing)
        *obstacle = obstacle_of(CLAT_BROKEN, REFRESH, "%s", missing);
    else if (record->fault.s[0])
        *obstacle = obstacle_of(CLAT_BROKEN, FIREWALL_FIX, "%s", record->fault.s);
    else if (programs_read_counters(device.ifindex, &record->counters))
        record->time = clock_now();
}

bool report_is_behind(const struct cache *cache)
{
    static struct clat_record record;
    if (!clat_is_chosen())
        return false;
    report_read(&record);
    return record.obstacle.state == CLAT_UNKNOWN ||
           (record.obstacle.state == CLAT_BROKEN && !record.fault.s[0]) ||
           record.prefixes != record_prefixes(cache);
}

const struct text *report_refusal_of_web(const struct clat_record *record,
                                         const struct cache *cache)
{
    if (cache->prefix_count == 0)
        return NULL;
    const struct prefix *first = &cache->prefixes[0].prefix;
    const struct stopped_services stopped = {*first,
                                             services_stopped_for(&record->probes.stopped, first)};
    if ((stopped.services & WEB_SERVICES) != WEB_SERVICES)
        return NULL;
    /* Beneath a tunnel the plan has no such refusal, whatever the last probes found. */
    FOR_EACH (refusal, record->refusals)
        if (strcmp(refusal->s, services_describe(&stopped).s) == 0)
            return refusal;
    return NULL;
}

static struct text why_little_used(void)
{
    struct host_ipv4 ipv4;
    if (ipv4_survey(&ipv4) != 0)
        return (struct text){""};
    if (ipv4.tunnel != 0)
        return text_format(", beneath the tunnel %s",
                           text_escape(link_to_show(ipv4.tunnel).name).s);
    const struct in6_addr anywhere = address_map(route_anywhere(0));
    const bool is_overruled =
        ipv4_is_provided(&ipv4) && route_to(&anywhere).link != ipv4.device.ifindex;
    return text_format("%s", is_overruled ? ", but another IPv4 route wins" : "");
}

struct text report_state(const struct clat_record *record)
{
    if (record->obstacle.state != CLAT_UP)
        return text_format("%s: %s", record->obstacle.state == CLAT_BROKEN ? "broken" : "down",
                           record->obstacle.reason.s);
    return text_format("up as %s over %s, MTU %u%s", show_ipv4(record->address).s,
                       text_escape(link_to_show(record->uplink).name).s, record->mtu,
                       why_little_used().s);
}

struct text report_counters(const struct clat_record *record)
{
    const uint64_t *count = record->counters.totals;
    const uint64_t age = clock_now() - record->time;
    return text_format("%" PRIu64 " sent, %" PRIu64 " received; dropped: %" PRIu64
                       " refused, %" PRIu64 " untranslatable, %" PRIu64 " with no room%s",
                       count[TOTAL_SENT], count[TOTAL_RECEIVED], count[TOTAL_REFUSED],
                       count[TOTAL_UNTRANSLATABLE], count[TOTAL_NO_ROOM],
                       age < SECONDS(1) ? "" : text_format(" (%s ago)", text_duration(age).s).s);
}
