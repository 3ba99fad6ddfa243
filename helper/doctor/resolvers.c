#include "common/rule.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/net/netlink.h"
#include "helper/net/query.h"
#include "helper/policy/heuristic.h"

#include <errno.h>
#include <resolv.h>
#include <unistd.h>

#define TOPIC "resolver"

/* glibc's resolver makes its own sockets, which the shim cannot carry. */
static bool is_out_of_reach(const struct server *server)
{
    return IN6_IS_ADDR_V4MAPPED(&server->address) && !netlink_path(&server->address).exists;
}

/* Returns whether it answers. */
static bool examine_server(const struct host *host, const struct server *server)
{
    const struct config *config = &host->world.config;
    const struct text name = show_server(server);
    struct reply aaaa;
    struct reply a;
    struct finding finding;
    query_ask(server, WELL_KNOWN_NAME, ns_t_aaaa, 0, &aaaa);
    heuristic_well_known(&a);
    heuristic_find(&aaaa, &a, &finding);
    if (finding.outcome == OUTCOME_NO_ANSWER)
        found_fact(TOPIC, "%s %s", name.s,
                   is_out_of_reach(server) ? "is IPv4, and has no route" : "gives no answer");
    else if (finding.outcome == OUTCOME_JUNK)
        found_flaw(needs_nat64(host) && host->overview->in_use.count == 0, TOPIC,
                   "log in to the network with a browser",
                   "%s gives a false answer, as a captive portal does", name.s);
    else if (finding.outcome == OUTCOME_PREFIXES && host->world.state.choices.count == 0 &&
             needs_nat64(host) && config_uses(config, SOURCE_DNS) && config->server_count == 0)
        found_fault(TOPIC, RUN("sudo pref64 refresh --force"),
                    "%s has DNS64, but its prefix has not been learned", name.s);
    else
        found_good(TOPIC, "%s answers, %s DNS64", name.s,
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

void examine_resolvers(const struct host *host)
{
    bool any = false;
    if (access(_PATH_RESCONF, R_OK) != 0 && errno == EACCES) {
        found_fault(TOPIC, RUN("sudo chmod 644 " _PATH_RESCONF),
                    "other users cannot read " _PATH_RESCONF);
        return;
    }
    FOR_EACH (server, host->world.network.system_servers)
        any |= examine_server(host, server);
    if (any)
        return;
    const struct text lines = synthesized_lines(host);
    if (lines.s[0])
        found_fault(TOPIC, text_format("put %s in " _PATH_RESCONF, lines.s).s,
                    "glibc cannot reach IPv4 nameservers, and no other answers");
    else
        found_fault(TOPIC, "name an IPv6 resolver that works in " _PATH_RESCONF,
                    "no resolver answers");
}
