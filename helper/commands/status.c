#include "common/clock.h"
#include "helper/clat/report.h"
#include "helper/commands/commands.h"
#include "helper/net/clat.h"
#include "helper/netlink/links.h"
#include "helper/policy/describe.h"
#include "helper/policy/heuristic.h"
#include "helper/setup/mode.h"
#include "helper/setup/preload.h"
#include "helper/store/overview.h"
#include "helper/system/hosts_line.h"

#include <inttypes.h>
#include <jansson.h>
#include <stdio.h>

static uint64_t left(const struct overview *overview, uint64_t time)
{
    return time > overview->now ? time - overview->now : 0;
}

static uint64_t age(const struct overview *overview, uint64_t time)
{
    return overview->now > time ? overview->now - time : 0;
}

static json_t *json_seconds(const struct overview *overview, uint64_t time)
{
    return time == NEVER ? json_null() : json_integer((json_int_t)(left(overview, time) / 1000));
}

/* An interface's name may be any bytes, and JSON must be UTF-8. */
static json_t *json_name(const char *name)
{
    json_t *string = name[0] ? json_string(name) : json_null();
    return string ? string : json_string(text_escape(name).s);
}

static json_t *json_verdict(bool known, bool good)
{
    return known ? json_boolean(good) : json_null();
}

/* 0 is never. */
static json_t *json_age(const struct overview *overview, uint64_t time)
{
    return time == 0 ? json_null() : json_integer((json_int_t)(age(overview, time) / 1000));
}

static json_t *json_check(const struct overview *overview, const struct check *check)
{
    if (!check || check->finished == 0)
        return json_null();
    const uint32_t port = overview->config.check_port;
    const bool tried = check->reach != REACH_UNKNOWN, works = check->reach == REACH_WORKS;
    return must(json_pack(
        "{ss? so so so so ss}", "server", tried ? show_ipv4(check->server).s : NULL, "port",
        tried && port ? json_integer(port) : json_null(), "works", json_verdict(tried, works),
        "round_trip_ms", works ? json_real(check->round_trip / 1000.0) : json_null(), "age",
        json_age(overview, check->finished), "text", check_describe(check, &overview->config).s));
}

static json_t *json_server(const struct overview *overview, const struct discovery *discovery)
{
    static const char *const answers[OUTCOME_COUNT] = {[OUTCOME_PREFIXES] = "prefixes",
                                                       [OUTCOME_NO_DNS64] = "no-dns64",
                                                       [OUTCOME_NO_ANSWER] = "none",
                                                       [OUTCOME_JUNK] = "junk"};
    const bool is_error =
        discovery->outcome == OUTCOME_NO_ANSWER && discovery->error != REPLY_SILENCE;
    json_t *prefixes = must(json_array());
    FOR_EACH (offer, overview->state.offers)
        if (offer_is_from(offer, discovery) && offer->expires > overview->now)
            json_array_append_new(prefixes, json_string(show_prefix(&offer->prefix).s));
    return must(json_pack("{so ss? so so sb ss}", "server",
                          json_name(show_server(&discovery->server).s), "answer",
                          is_error ? "error" : answers[discovery->outcome], "prefixes", prefixes,
                          "age", json_age(overview, discovery->outcome_time), "standby",
                          discovery->standby != 0, "text", discovery_describe(discovery).s));
}

static json_t *json_offer(const struct overview *overview, const struct offer *offer)
{
    const enum reach reach = offer_reach(&overview->state, offer);
    return must(json_pack("{ss ss? so so so so so ss}", "prefix", show_prefix(&offer->prefix).s,
                          "source",
                          offer->source < SOURCE_COUNT ? source_names[offer->source] : NULL,
                          "interface", json_name(offer->standing.interface), "expires_in",
                          json_seconds(overview, offer->expires), "validated",
                          json_verdict(offer->validation != VALIDATION_NOT_TRIED,
                                       offer->validation == VALIDATION_GOOD),
                          "reachable", json_verdict(reach != REACH_UNKNOWN, reach == REACH_WORKS),
                          "check", json_check(overview, state_check(&overview->state, offer)),
                          "status", offer_status_names[offer->standing.status]));
}

static json_t *json_clat(const struct overview *overview)
{
    struct clat clat;
    if (!clat_find(&overview->snapshot.cache, &clat))
        return json_null();
    return must(
        json_pack("{so sb}", "interface", json_name(clat.interface), "bypassed", clat.bypassed));
}

static json_t *json_own_clat(void)
{
    static struct clat_record record;
    if (mode_of_host() != SOCKETS_CLAT)
        return json_null();
    report_read(&record);
    if (record.obstacle.state != CLAT_UP)
        return must(json_pack("{sb ss}", "up", false, "reason", record.obstacle.reason.s));
    json_t *counters = must(json_object());
    json_t *drops = must(json_object());
    counters_to_json(&record.counters, counters, drops);
    return must(json_pack(
        "{sb sn ss so si so so sI}", "up", true, "reason", "address", show_ipv4(record.address).s,
        "uplink", json_name(link_to_show(record.uplink).name), "mtu", (int)record.mtu, "packets",
        counters, "drops", drops, "counted_ago", (json_int_t)((clock_now() - record.time) / 1000)));
}

static void print_json(const struct overview *overview)
{
    const struct text reason = overview_why_none(overview);
    json_t *prefixes = must(json_array());
    FOR_EACH (offer, overview->in_use)
        json_array_append_new(prefixes, json_offer(overview, offer));
    FOR_EACH (offer, overview->state.offers)
        if (offer->standing.status == OFFER_LEFT_OUT && overview->in_use.count > 0 &&
            offer->expires > overview->now)
            json_array_append_new(prefixes, json_offer(overview, offer));
    json_t *servers = must(json_array());
    FOR_EACH (discovery, overview->state.discoveries)
        json_array_append_new(servers, json_server(overview, discovery));
    struct text entry;
    const bool preloads = preload_registered(&entry);
    json_t *all = must(json_pack(
        "{so so sb ss? so so so ss ss?}", "prefixes", prefixes, "servers", servers, "enabled",
        hosts_line_names("pref64"), "reason", overview->in_use.count > 0 ? NULL : reason.s,
        "next_refresh_in", json_seconds(overview, state_next_discovery(&overview->state)), "clat",
        json_clat(overview), "own_clat", json_own_clat(), "sockets", mode_names[mode_of_host()],
        "preload", preloads ? preload_library(entry.s) : NULL));
    json_dumpf(all, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(6) | JSON_ENSURE_ASCII);
    putchar('\n');
    json_decref(all);
}

static void field(const char *label, const char *value)
{
    say("%14s: %s", label, value);
}

static struct text with_age(const struct overview *overview, struct text what, uint64_t time)
{
    return time == 0 ? what
                     : text_format("%s, %s ago", what.s, text_duration(age(overview, time)).s);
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
    field("Expires", offer->expires == NEVER
                         ? "never"
                         : text_format("in %s", text_duration(left(overview, offer->expires)).s).s);
    if (!offer_is_in_use(offer))
        field("State", text_format("not used: %s", status.s).s);
    else if (on)
        field("State", status.s);
    else
        field("State", text_format("not used while pref64 is off; last known as %s", status.s).s);
    if (check || offer->standing.status > OFFER_NO_ROUTE)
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
    field("Own CLAT", report_state(&record).s);
    if (record.obstacle.state != CLAT_UP)
        return;
    field("Packets", report_counters(&record).s);
    for (size_t i = FIRST_REASON; i < CLAT_COUNTERS; i++)
        if (record.counters.each[i] > 0)
            field("Dropped",
                  text_format("%" PRIu64 " %s", record.counters.each[i], reason_names[i]).s);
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
                                 : text_format("in %s", text_duration(left(overview, next)).s);
}

static void print_text(const struct overview *overview)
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
    struct clat clat;
    if (clat_find(cache, &clat))
        field("CLAT", on ? clat_describe(cache, &clat).s
                         : text_format("on %s", text_escape(clat.interface).s).s);
    if (mode_of_host() == SOCKETS_CLAT)
        print_own_clat();
    field("Next refresh", next_refresh(overview).s);
}

int command_status(int count, char **arguments)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, LAST_OPTIONS};
    bool json = false;
    while (next_option(count, arguments, ":h", options) != -1)
        json = true;
    refuse_operands(count, arguments);
    const struct overview *overview = overview_read();
    if (json)
        print_json(overview);
    else
        print_text(overview);
    return overview->in_use.count > 0 ? EXIT_YES : EXIT_NO;
}
