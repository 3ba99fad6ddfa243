#include "common/clock.h"
#include "helper/clat/report.h"
#include "helper/net/clat.h"
#include "helper/policy/describe.h"
#include "helper/setup/mode.h"
#include "helper/setup/preload.h"
#include "helper/status/status.h"
#include "helper/system/hosts_line.h"

#include <inttypes.h>

static void field(const char *label, const char *value)
{
    say("%14s: %s", label, value);
}

static struct text with_age(const struct overview *overview, struct text what, uint64_t time)
{
    return time == 0 ? what
                     : text_format("%s, %s ago", what.s, text_duration(age_of(overview, time)).s);
}

static void print_offer(const struct overview *overview, const struct offer *offer, bool on)
{
    const struct text status = offer_status_describe(offer);
    const struct check *check = state_check(&overview->state, offer);
    const struct discovery *from = state_discovery(&overview->state, offer->discovery);
    say("Prefix %s", show_prefix(&offer->prefix).s);
    field("Source", offer->source < SOURCE_COUNT ? source_names[offer->source] : "not known");
    if (from)
        field("Server", show_server(&from->server).s);
    if (offer->standing.interface[0])
        field("Interface", text_escape(offer->standing.interface).s);
    field("Expires",
          offer->expires == NEVER
              ? "never"
              : text_format("in %s", text_duration(time_left(overview, offer->expires)).s).s);
    if (!offer_is_in_use(offer))
        field("State", text_format("not used: %s", status.s).s);
    else if (on)
        field("State", status.s);
    else
        field("State", text_format("not used while pref64 is off; last known as %s", status.s).s);
    const bool has_no_server =
        overview->config.check_server[0] == '\0' && (!check || check->obstacle == CHECK_NO_SERVER);
    if (has_no_server && offer->standing.status > OFFER_NO_ROUTE)
        field("Check", "none. Set check-server to have a dead NAT64 noticed.");
    else if (check || offer->standing.status > OFFER_NO_ROUTE)
        field("Check", with_age(overview, check_describe(check, &overview->config),
                                check ? check->finished : 0)
                           .s);
    if (offer->validation != VALIDATION_NOT_TRIED)
        field("Validation", validation_describe(offer->validation));
    say("%s", "");
}

static void print_own_clat(void)
{
    static struct clat_record record;
    report_read(&record);
    field("CLAT", report_state(&record).s);
    if (record.obstacle.state != CLAT_UP)
        return;
    FOR_EACH (reason, record.refusals)
        field("Refuses", reason->s);
    field("Packets", report_counters(&record).s);
    for (size_t i = FIRST_REASON; i < CLAT_COUNTERS; i++)
        if (record.counters.each[i] > 0)
            field("Dropped",
                  text_format("%" PRIu64 " %s", record.counters.each[i], reason_names[i]).s);
}

static void print_clats(const struct cache *cache, bool on)
{
    struct clat clat;
    const bool has_own = mode_of_host() == SOCKETS_CLAT;
    if (has_own)
        print_own_clat();
    if (clat_find(cache, &clat) && !clat_owns_device(clat.interface))
        field(has_own ? "Other CLAT" : "CLAT",
              on ? clat_describe(cache, &clat).s
                 : text_format("on %s", text_escape(clat.interface).s).s);
}

static void print_servers(const struct overview *overview)
{
    if (overview->state.discoveries.count == 0)
        return;
    say("Servers");
    FOR_EACH (discovery, overview->state.discoveries)
        field(discovery->standby ? "Standby" : "Active",
              with_age(overview, discovery_describe(discovery), discovery->outcome_time).s);
    say("%s", "");
}

static struct text next_refresh(const struct overview *overview)
{
    const uint64_t next = state_next_discovery(&overview->state);
    if (!overview->state.has_settings || overview->cache_status != CACHE_OK)
        return text_format("due now");
    if (next == NEVER)
        return text_format("no DNS query is planned");
    return next <= overview->now ? text_format("due now")
                                 : text_format("in %s", text_duration(time_left(overview, next)).s);
}

void status_print_text(const struct overview *overview)
{
    const struct cache *cache = &overview->snapshot.cache;
    const bool on = hosts_line_names("pref64");
    if (!on)
        say("pref64 is off, except under 'pref64 run': it is not on the hosts line. Run 'sudo "
            "pref64 enable'.\n");
    if (overview->in_use.count == 0)
        say("No prefix: %s.\n", overview_why_none(overview).s);
    FOR_EACH (offer, overview->in_use)
        print_offer(overview, offer, on);
    FOR_EACH (offer, overview->state.offers)
        if (!offer_is_in_use(offer) && offer->standing.status != OFFER_IGNORED &&
            offer->expires > overview->now)
            print_offer(overview, offer, on);
    print_servers(overview);
    say("Global");
    if (overview->config_fault.s[0])
        field("Settings", overview->config_fault.s);
    else if (overview->state.has_settings && !overview->config_is_applied)
        field("Settings", CONFIG_PATH " has changed since it was applied");
    struct text entry;
    field("Preloaded", preload_registered(&entry) ? preload_library(entry.s) : "nothing");
    field("Sockets",
          text_format("%s%s", mode_names[mode_of_host()],
                      cache->flags & CACHE_NO_SOCKETS ? ", but the settings say sockets = no" : "")
              .s);
    for (size_t i = 0; i < cache->map_count; i++) {
        const struct mapping *map = &cache->maps[i];
        field("Map", text_format("%s/%u to %s", show_ipv4(map->range.address).s, map->range.length,
                                 show_prefix(&map->prefix).s)
                         .s);
    }
    for (size_t i = overview->config.aaaa_exclude_count; i < cache->aaaa_exclude_count; i++)
        field("Left out", text_format("%s, in a DNS64's answers too, until it works",
                                      show_prefix(&cache->aaaa_excludes[i]).s)
                              .s);
    for (size_t i = 0; i < cache->silent_nameserver_count; i++)
        field("Nameserver", text_format("%s is passed over until it answers through the NAT64",
                                        show_ipv4(cache->silent_nameservers[i]).s)
                                .s);
    print_clats(cache, on);
    field("Next refresh", next_refresh(overview).s);
}
