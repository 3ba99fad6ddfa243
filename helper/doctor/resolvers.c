#include "common/rule.h"
#include "helper/doctor/doctor.h"
#include "helper/net/query.h"
#include "helper/policy/describe.h"
#include "helper/policy/heuristic.h"

#include <resolv.h>

#ifndef RES_NOAAAA
#define RES_NOAAAA 0x08000000 /* glibc 2.36 */
#endif

/* glibc's resolver makes its own sockets, which the shim cannot carry. */
static bool is_out_of_reach(const struct server *server)
{
    const struct route_entry route = route_to(&server->address);
    return route.family == AF_INET && !route_exists(&route);
}

struct text fix_for_prefix(const struct host *host, const struct other_prefix *other)
{
    const struct offer *in_use = &host->overview->in_use.at[0];
    const struct discovery *source = state_discovery(&host->world.state, in_use->discovery);
    if (other->is_standby && host->world.config.check_server[0] == '\0')
        return text_format(PUT("check-server = HOST") ". HOST is an IPv4 host that answers ping");
    if (other->is_standby || (source && server_same_host(&source->server, &other->server)))
        return text_format(FORCE_REFRESH);
    if (source && host->world.config.server_count > 0)
        return text_format(PUT("server = %s"), show_server(&other->server).s);
    return text_format(PUT("prefix = %s"), show_prefix(&other->prefix).s);
}

static void compare_prefixes(struct host *host, const struct finding *finding)
{
    const struct overview *overview = host->overview;
    FOR_EACH (offer, finding->offers) {
        bool known = overview->in_use.count == 0 ||
                     rule_aaaa_excluded(&overview->snapshot.cache, &offer->prefix.address);
        FOR_EACH (used, overview->in_use)
            known |= prefix_equal(&used->prefix, &offer->prefix);
        FOR_EACH (other, host->other_prefixes)
            known |= prefix_equal(&other->prefix, &offer->prefix);
        struct other_prefix *other = known ? NULL : APPEND(host->other_prefixes);
        if (other)
            *other = (struct other_prefix){offer->prefix, finding->server, false};
    }
}

static void ask(struct host *host, const struct server *server, bool briefly,
                struct finding *finding)
{
    struct reply aaaa, a;
    if (briefly)
        query_ask_briefly(server, WELL_KNOWN_NAME, ns_t_aaaa, &aaaa);
    else
        query_ask(server, 0, WELL_KNOWN_NAME, ns_t_aaaa, 0, &aaaa);
    heuristic_well_known(&a);
    heuristic_find(&aaaa, &a, finding);
    finding->server = *server;
    compare_prefixes(host, finding);
}

/* Returns whether it answers. */
static bool examine_server(struct host *host, const struct server *server)
{
    const struct config *config = &host->world.config;
    const struct text name = show_server(server);
    struct finding finding;
    ask(host, server, false, &finding);
    if (finding.outcome == OUTCOME_NO_ANSWER && is_out_of_reach(server))
        FACT("%s is IPv4, and has no route", name.s);
    else if (finding.outcome == OUTCOME_NO_ANSWER)
        FACT("%s", failure_describe(server, finding.error).s);
    else if (finding.outcome == OUTCOME_JUNK)
        FLAW(needs_nat64(host) && host->overview->in_use.count == 0,
             "log in to the network with a browser",
             "%s gives a false answer, as a captive portal does", name.s);
    else if (finding.outcome == OUTCOME_PREFIXES && !state_best_offer(&host->world.state) &&
             needs_nat64(host) && config_uses(config, SOURCE_DNS) && config->server_count == 0)
        FAULT(FORCE_REFRESH, "%s has DNS64, but its prefix has not been learned", name.s);
    else
        GOOD("%s answers, %s DNS64", name.s,
             finding.outcome == OUTCOME_PREFIXES ? "with" : "without");
    return finding.outcome != OUTCOME_NO_ANSWER;
}

/* Empty if none of the servers has an address at the NAT64. */
static struct text synthesized_lines(const struct host *host)
{
    struct text lines = {""};
    FOR_EACH (server, host->world.network.system_servers) {
        const struct cache *cache = &host->overview->snapshot.cache;
        struct in_addr v4;
        struct in6_addr made;
        if (is_out_of_reach(server) && address_unmap(&server->address, &v4) &&
            rule_address(cache, v4, route_ignore) == VERDICT_SYNTHESIZE &&
            rule_synthesize(cache, v4, &made, 1) == 1)
            lines = text_format("%s%s'nameserver %s'", lines.s, lines.s[0] ? " and " : "",
                                show_ipv6(&made).s);
    }
    return lines;
}

/* The server that gave the prefix may offer another prefix by now. */
static void examine_other_prefixes(struct host *host)
{
    const struct state *state = &host->world.state;
    struct finding finding;
    FOR_EACH (discovery, state->discoveries)
        if (!discovery->standby && discovery->outcome == OUTCOME_PREFIXES)
            ask(host, &discovery->server, true, &finding);
    FOR_EACH (other, host->other_prefixes)
        DOUBT("to see which of them works, run 'pref64 doctor HOST'",
              "%s offers %s, while %s is in use", show_server(&other->server).s,
              show_prefix(&other->prefix).s, offer_describe(host->overview->in_use.at).s);
    /* It is no cause for a warning that these have other prefixes. */
    const size_t active = host->other_prefixes.count;
    FOR_EACH (discovery, state->discoveries)
        if (discovery->standby && host->world.config.server_count > 0)
            ask(host, &discovery->server, true, &finding);
    for (size_t i = active; i < host->other_prefixes.count; i++)
        host->other_prefixes.at[i].is_standby = true;
}

void examine_resolvers(struct host *host)
{
    bool any = false;
    if (!is_readable(_PATH_RESCONF))
        return;
    FOR_EACH (server, host->world.network.system_servers)
        any |= examine_server(host, server);
    examine_other_prefixes(host);
    if (query_system_options() & RES_NOAAAA)
        FLAW(host->target.host && host->name.has_aaaa,
             IF_NOT_MEANT "take no-aaaa out of the options in " _PATH_RESCONF
                          ", or out of RES_OPTIONS",
             "the option no-aaaa hides every IPv6 address in DNS");
    if (any)
        return;
    const struct text lines = synthesized_lines(host);
    if (lines.s[0])
        FAULT(fix_for_all(&host->world.network, FIX("put %s in " _PATH_RESCONF, lines.s)),
              "glibc cannot reach IPv4 nameservers, and no other answers");
    else
        FAULT(
            fix_for_all(&host->world.network, "name an IPv6 resolver that works in " _PATH_RESCONF),
            "no resolver answers with anything of use");
}
