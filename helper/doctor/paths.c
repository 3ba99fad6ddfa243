/* Each path to the target's IPv4 addresses: by the prefixes, and by IPv4 itself. */
#include "helper/doctor/doctor.h"
#include "helper/netlink/links.h"
#include "helper/policy/describe.h"
#include "helper/setup/mode.h"

/* The ways to one IPv4 address: by each prefix in its order, by IPv4 itself, and by the others. */
struct ways {
    struct in_addr v4;
    struct attempts attempts;
    const struct attempt *native, *by_nat64; /* The second is the first that works, or NULL. */
    const struct other_prefix *other;        /* The first of those that works, or NULL. */
};

static void try_ways(const struct host *host, struct in_addr v4, struct ways *ways)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    struct in6_addr made[MAX_ATTEMPTS - 1 - MAX_EXAMINED];
    const size_t count = rule_address(cache, v4, route_ignore) == VERDICT_SYNTHESIZE
                             ? rule_synthesize(cache, v4, made, COUNT(made))
                             : 0;
    *ways = (struct ways){.v4 = v4, .attempts.port = host->target.url.port};
    for (size_t i = 0; i < count; i++)
        attempts_add(&ways->attempts, made[i], 0);
    attempts_add(&ways->attempts, address_map(v4), 0);
    FOR_EACH (other, host->other_prefixes)
        if (count > 0)
            attempts_add(&ways->attempts, prefix_embed(&other->prefix, v4), 0);
    attempts_make(&ways->attempts);
    ways->native = &ways->attempts.at[count];
    FOR_EACH (attempt, ways->attempts) {
        const bool works = attempt_got_there(attempt);
        findings_add(works ? GRADE_GOOD : GRADE_FACT, "", "%s", attempt_describe(attempt).s);
        if (works && !ways->by_nat64 && attempt < ways->native)
            ways->by_nat64 = attempt;
        if (works && !ways->other && attempt > ways->native)
            ways->other = &host->other_prefixes.at[attempt - ways->native - 1];
    }
}

static struct text prefix_in(const struct host *host, const struct attempt *attempt)
{
    struct origin origin = {0};
    const bool known = rule_recognize(&host->overview->snapshot.cache, &attempt->address, &origin);
    return known ? show_prefix(origin.prefix) : show_ipv6(&attempt->address);
}

static struct text fix_for_order(const struct host *host, const struct ways *ways)
{
    if (host->world.config.check_server[0] != '\0')
        return text_format(FORCE_REFRESH ". If the order stays, set prefix = %s",
                           prefix_in(host, ways->by_nat64).s);
    return text_format(
        PUT("check-server = %s") ". If that host ignores ping, add its port, as in %s:443",
        show_ipv4(ways->v4).s, show_ipv4(ways->v4).s);
}

/* No prefix in use leads there. */
static void examine_dead_nat64(const struct host *host, const struct ways *ways, bool by_ipv4,
                               bool by_clat)
{
    const struct attempt *first = ways->attempts.at;
    const struct text shown = show_ipv4(ways->v4);
    if (by_ipv4 && by_clat)
        FAULT("give IPv4 the same rule. Or " LET_IT_THROUGH,
              "a rule for IPv6 alone stops %s, and the CLAT goes round it",
              attempt_describe(first).s);
    else if (attempt_met_firewall(first))
        FAULT(LET_IT_THROUGH, "a firewall is in the way to %s", attempt_describe(first).s);
    else if (ways->other)
        FAULT(fix_round(first, fix_for_prefix(host, ways->other).s),
              "the prefix in use, %s, is dead, while %s, which %s offers, works",
              prefix_in(host, first).s, show_prefix(&ways->other->prefix).s,
              show_server(&ways->other->server).s);
    else if (by_ipv4)
        FAULT(fix_round(first, FIX("see that the NAT64 is up, or " PUT("exclude = %s"), shown.s)),
              "the NAT64 does not reach %s, but IPv4 does", shown.s);
    else
        FAULT(fix_round(first,
                        "see that the NAT64 is up and has that prefix, and that the host is up"),
              "the NAT64 does not reach %s", shown.s);
}

static void examine_synthesized(const struct host *host, const struct ways *ways)
{
    const struct attempt *first = ways->attempts.at, *native = ways->native;
    const struct obstacle *clat = &host->clat.obstacle;
    const struct text shown = show_ipv4(ways->v4);
    const bool by_clat = route_probe(ways->v4, false) == ROUTE_CLAT;
    const bool lacks_clat =
        !by_clat && mode_of_host() == SOCKETS_CLAT && clat->state != CLAT_NOT_NEEDED;
    const bool literal = host->target.is_literal;
    /* A CLAT refuses with a reset of its own, so only the NAT64 can show a closed port. */
    const bool is_closed = ways->by_nat64 && ways->by_nat64->error != 0;
    const bool by_ipv4 = attempt_got_there(native) && (native->error == 0 || !by_clat || is_closed);
    /* The trial was of one kind of program, and there are others. */
    if (clat->state == CLAT_BROKEN || lacks_clat || (by_clat && !(ways->by_nat64 && by_ipv4)))
        findings_set_traffic(false);
    GOOD("%s is synthesized as %s", shown.s, show_ipv6(&first->address).s);
    if (!ways->by_nat64)
        examine_dead_nat64(host, ways, by_ipv4, by_clat);
    else if (ways->by_nat64 != first)
        FAULT(fix_round(first, fix_for_order(host, ways).s),
              "the first prefix, %s, is dead, while %s works", prefix_in(host, first).s,
              prefix_in(host, ways->by_nat64).s);
    else if (by_clat && by_ipv4)
        GOOD("the CLAT reaches %s too", shown.s);
    else if (by_clat && attempt_met_firewall(native))
        FAULT("give IPv6 the same rule. Or " LET_IT_THROUGH,
              "a rule for IPv4 alone stops %s, and synthesized addresses go round it",
              attempt_describe(native).s);
    else if (by_clat)
        FAULT(host->has_ipv4 ? "restart that CLAT. Or " IF_NOT_MEANT "stop it"
                             : REFRESH ". Or " FIREWALL_FIX,
              "the CLAT does not reach %s", shown.s);
    else if (lacks_clat)
        FAULT(clat->fix.s[0] ? clat->fix.s : REFRESH, "programs that send IPv4 do not reach %s",
              attempt_describe(native).s);
    else if (literal && (host->overview->snapshot.cache.flags & CACHE_NO_SOCKETS))
        FAULT(IF_NOT_MEANT PUT("sockets = yes"),
              "sockets = no leaves out the programs that connect to a literal without a lookup");
    else if (literal && !(host->shim_works && mode_of_host() == SOCKETS_SHIM))
        FAULT(RUN_OR_OTHER_MODE,
              "%s is a literal, and those need the shim's socket layer or a CLAT", shown.s);
}

/* A route that leads nowhere is the commonest reason for no synthesis. */
static void examine_routed(const struct host *host, const struct ways *ways)
{
    const struct route_entry path = route_to(&ways->native->address);
    const struct text why = text_format("%s %s: %s", show_ipv4(ways->v4).s,
                                        verdict_describe(VERDICT_ROUTED), path_describe(&path).s);
    if (attempt_got_there(ways->native))
        GOOD("%s", why.s);
    else if (link_to_show(path.link).is_tunnel)
        FAULT(MEND_THE_VPN, "%s, a tunnel by which it does not answer", why.s);
    else if (attempt_met_firewall(ways->native))
        FAULT(LET_IT_THROUGH, "%s, which is dead: %s", why.s, attempt_describe(ways->native).s);
    else if (ways->by_nat64)
        FAULT(ALWAYS(host), "%s, which is dead, while the NAT64 reaches it", why.s);
    else if (probe_gateway(&path, true) == PROBE_SILENT)
        FAULT(MEND_THE_ROUTE, "%s, whose gateway is dead", why.s);
    else
        FAULT(FAR_END, "%s, by which it does not answer", why.s);
}

static void examine_one(const struct host *host, struct in_addr v4)
{
    static const char *const fixes[] = {
        [VERDICT_NO_PREFIX] = "see the lines above",
        [VERDICT_EXCLUDED] =
            IF_NOT_MEANT "take its range out of exclude in " CONFIG_PATH ", then " REFRESH,
        [VERDICT_ROUTE_UNKNOWN] =
            IF_NOT_MEANT "delete the blackhole or prohibit route that 'ip route' shows",
        [VERDICT_PRIVATE] = "if they are meant for this NAT64, " PUT("wkp-private = yes"),
        [VERDICT_HAS_AAAA] = NULL,
    };
    const struct cache *cache = &host->overview->snapshot.cache;
    const enum verdict verdict = rule_address(cache, v4, route_probe);
    const bool native = rule_native(cache, v4, route_probe);
    const struct text shown = show_ipv4(v4);
    struct ways ways;
    if (address_is_well_known(v4)) {
        FACT("%s is only for discovery; no host has it", shown.s);
        return;
    }
    try_ways(host, v4, &ways);
    if (verdict == VERDICT_SYNTHESIZE)
        examine_synthesized(host, &ways);
    else if (verdict == VERDICT_ROUTED || (verdict == VERDICT_NO_PREFIX && native))
        examine_routed(host, &ways);
    else if (native || !fixes[verdict])
        FACT("%s %s", shown.s, verdict_describe(verdict));
    else
        FAULT(fixes[verdict], "%s %s", shown.s, verdict_describe(verdict));
}

void examine_target(struct host *host)
{
    const struct target *target = &host->target;
    if (target->has_ipv6 && !name_misleads(&host->name))
        GOOD("%s %s", text_escape(target->host).s, verdict_describe(VERDICT_HAS_AAAA));
    FOR_EACH (v4, target->ipv4)
        examine_one(host, *v4);
}
