#include "common/clock.h"
#include "helper/clat/report.h"
#include "helper/net/ipv4.h"
#include "helper/setup/mode.h"
#include "helper/status/status.h"
#include "helper/system/hosts_line.h"

#include <inttypes.h>

static void introduce(const char *name, const char *type, const char *help)
{
    say("# HELP pref64_%s %s\n# TYPE pref64_%s %s", name, help, name, type);
}

static void gauge(const char *name, const char *help, uint64_t value)
{
    introduce(name, "gauge", help);
    say("pref64_%s %" PRIu64, name, value);
}

/* An interface's name may be any bytes, and a label's value must be UTF-8 between quotes. */
static struct text label_value(const char *untrusted)
{
    const struct text ascii = text_escape(untrusted);
    struct text value = {""};
    size_t size = 0;
    for (const char *each = ascii.s; *each && size + 2 < sizeof value.s; each++) {
        if (*each == '\\' || *each == '"')
            value.s[size++] = '\\';
        value.s[size++] = *each;
    }
    return value;
}

static void sample(const char *name, const struct offer *offer, double value)
{
    say("pref64_%s{prefix=\"%s\",source=\"%s\",interface=\"%s\"} %.9g", name,
        show_prefix(&offer->prefix).s,
        offer->source < SOURCE_COUNT ? source_names[offer->source] : "",
        label_value(offer->standing.interface).s, value);
}

static void print_prefixes(const struct overview *overview)
{
    const struct state *state = &overview->state;
    size_t left_out = 0;
    FOR_EACH (offer, state->offers)
        left_out += offer->standing.status == OFFER_LEFT_OUT && offer->expires > overview->now;
    gauge("prefixes", "How many NAT64 prefixes lookups use.", overview->in_use.count);
    gauge("prefixes_left_out", "How many are left out because they fail.", left_out);
    introduce("prefix_rank", "gauge", "A prefix's place in the order of use, from 1.");
    for (size_t i = 0; i < overview->in_use.count; i++)
        sample("prefix_rank", &overview->in_use.at[i], (double)i + 1);
    introduce("prefix_expiry_seconds", "gauge",
              "The time until a prefix ends, unless it is renewed.");
    FOR_EACH (offer, overview->in_use)
        if (offer->expires != NEVER)
            sample("prefix_expiry_seconds", offer,
                   (double)time_left(overview, offer->expires) / 1e3);
    introduce("prefix_reachable", "gauge",
              "Whether a prefix has a route and passed its last check, if that is known.");
    FOR_EACH (offer, overview->in_use)
        if (offer_reach(state, offer) != REACH_UNKNOWN)
            sample("prefix_reachable", offer, offer_reach(state, offer) == REACH_WORKS);
    introduce("check_round_trip_seconds", "gauge",
              "The round trip of the last check, if it passed.");
    FOR_EACH (offer, overview->in_use) {
        const struct check *check = state_check(state, offer);
        if (check && check->reach == REACH_WORKS)
            sample("check_round_trip_seconds", offer, check->round_trip / 1e6);
    }
}

static void print_clat(void)
{
    static struct clat_record record;
    const uint64_t *totals = record.counters.totals;
    report_read(&record);
    gauge("clat_up", "Whether the CLAT is up.", record.obstacle.state == CLAT_UP);
    if (record.obstacle.state != CLAT_UP)
        return;
    introduce("clat_packets_total", "counter", "The packets that the CLAT has translated.");
    say("pref64_clat_packets_total{direction=\"sent\"} %" PRIu64, totals[TOTAL_SENT]);
    say("pref64_clat_packets_total{direction=\"received\"} %" PRIu64, totals[TOTAL_RECEIVED]);
    introduce("clat_drops_total", "counter", "The packets that the CLAT has dropped.");
    for (size_t i = FIRST_REASON; i < CLAT_COUNTERS; i++)
        say("pref64_clat_drops_total{reason=\"%s\"} %" PRIu64, reason_names[i],
            record.counters.each[i]);
}

void status_print_metrics(const struct overview *overview)
{
    struct host_ipv4 ipv4;
    gauge("healthy", "Whether 'pref64 status --check' passes.", !status_problem(overview).s[0]);
    gauge("enabled", "Whether pref64 is on the hosts line.", hosts_line_names("pref64"));
    gauge("configuration_valid", "Whether " CONFIG_PATH " can be used.",
          !overview->config_fault.s[0]);
    if (ipv4_survey(&ipv4) == 0)
        gauge("native_ipv4", "Whether the host has IPv4 without a NAT64.",
              ipv4.kind == IPV4_NATIVE);
    print_prefixes(overview);
    if (mode_of_host() == SOCKETS_CLAT)
        print_clat();
}
