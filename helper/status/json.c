#include "common/clock.h"
#include "helper/clat/report.h"
#include "helper/net/clat.h"
#include "helper/netlink/links.h"
#include "helper/policy/describe.h"
#include "helper/policy/heuristic.h"
#include "helper/setup/mode.h"
#include "helper/setup/preload.h"
#include "helper/status/status.h"
#include "helper/system/hosts_line.h"

#include <jansson.h>
#include <stdio.h>

static json_t *json_seconds(const struct overview *overview, uint64_t time)
{
    return time == NEVER ? json_null()
                         : json_integer((json_int_t)(time_left(overview, time) / 1000));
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
    return time == 0 ? json_null() : json_integer((json_int_t)(age_of(overview, time) / 1000));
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
    const bool is_up = record.obstacle.state == CLAT_UP;
    if (!is_up && record.obstacle.state != CLAT_BROKEN)
        return must(json_pack("{sb ss}", "up", false, "reason", record.obstacle.reason.s));
    json_t *counters = must(json_object());
    json_t *drops = must(json_object());
    counters_to_json(&record.counters, counters, drops);
    return must(json_pack(
        "{sb ss? ss so si so so sI}", "up", is_up, "reason",
        is_up ? NULL : record.obstacle.reason.s, "address", show_ipv4(record.address).s, "uplink",
        json_name(link_to_show(record.uplink).name), "mtu", (int)record.mtu, "packets", counters,
        "drops", drops, "counted_ago", (json_int_t)((clock_now() - record.time) / 1000)));
}

void status_print_json(const struct overview *overview)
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
