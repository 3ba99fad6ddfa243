#include "common/process.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/doctor/probes.h"
#include "helper/policy/describe.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdlib.h>

#define TOPIC "target"
#define FAR_END "see that the host is up, and that no firewall is in the way"

/* Whether there is a usable AAAA record that is not synthetic itself. */
static bool has_own_ipv6(const struct cache *cache, const struct addrinfo *list)
{
    for (const struct addrinfo *node = list; node; node = node->ai_next) {
        const struct sockaddr_in6 *v6 = (const void *)node->ai_addr;
        struct origin origin;
        if (node->ai_family == AF_INET6 && rule_aaaa_usable(cache, &v6->sin6_addr) &&
            !rule_recognize(cache, &v6->sin6_addr, &origin))
            return true;
    }
    return false;
}

void try_target(struct host *host)
{
    static const struct addrinfo hints = {.ai_flags = AI_CANONNAME, .ai_socktype = SOCK_STREAM};
    const struct cache *cache = &host->overview->snapshot.cache;
    struct target *target = &host->target;
    struct addrinfo *list = NULL;
    target->trial = trial_by_new_process(target->host, target->port);
    target->is_literal = inet_aton(target->host, &(struct in_addr){0});
    const bool disabled = process_is_disabled();
    setenv(DISABLE_VARIABLE, "1", 1); /* Each lookup of a program with one thread reads it. */
    target->error = getaddrinfo(target->host, NULL, &hints, &list);
    if (!disabled)
        unsetenv(DISABLE_VARIABLE);
    if (target->error)
        return;
    const char *canonical = list->ai_canonname ? list->ai_canonname : target->host;
    target->has_ipv6 =
        rule_name(cache, target->host, canonical, has_own_ipv6(cache, list)) == VERDICT_HAS_AAAA;
    for (const struct addrinfo *node = list; node && !target->has_ipv6; node = node->ai_next) {
        struct in_addr *slot = node->ai_family == AF_INET ? APPEND(target->ipv4) : NULL;
        if (slot)
            *slot = ((const struct sockaddr_in *)node->ai_addr)->sin_addr;
    }
    freeaddrinfo(list);
}

bool needs_nat64(const struct host *host)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    if (!host->target.host)
        return !host->has_ipv4 || (cache->flags & CACHE_ALWAYS);
    FOR_EACH (v4, host->target.ipv4)
        if (!rule_native(cache, *v4, route_probe) ||
            rule_address(cache, *v4, route_probe) == VERDICT_SYNTHESIZE)
            return true;
    return false;
}

/* The ways to one IPv4 address: by each prefix in its order, and last by IPv4 itself. */
struct ways {
    struct in_addr v4;
    struct attempts attempts;
    const struct attempt *native, *by_nat64; /* The second is the first that works, or NULL. */
};

static void try_ways(const struct host *host, struct in_addr v4, struct ways *ways)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    struct in6_addr made[MAX_ATTEMPTS - 1];
    const size_t count = rule_address(cache, v4, route_ignore) == VERDICT_SYNTHESIZE
                             ? rule_synthesize(cache, v4, made, COUNT(made))
                             : 0;
    *ways = (struct ways){.v4 = v4, .attempts.port = host->target.port};
    for (size_t i = 0; i < count; i++)
        attempts_add(&ways->attempts, made[i], 0);
    attempts_add(&ways->attempts, address_map(v4), 0);
    attempts_make(&ways->attempts);
    ways->native = &ways->attempts.at[count];
    FOR_EACH (attempt, ways->attempts) {
        if (!attempt_got_there(attempt)) {
            found_fact(TOPIC, "%s", attempt_describe(attempt).s);
            continue;
        }
        found_good(TOPIC, "%s", attempt_describe(attempt).s);
        if (!ways->by_nat64 && attempt != ways->native)
            ways->by_nat64 = attempt;
    }
}

static struct text prefix_in(const struct host *host, const struct attempt *attempt)
{
    struct origin origin = {0};
    const bool known = rule_recognize(&host->overview->snapshot.cache, &attempt->address, &origin);
    return known ? show_prefix(origin.prefix) : show_ipv6(&attempt->address);
}

static void examine_synthesized(const struct host *host, const struct ways *ways)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    const struct attempt *first = ways->attempts.at;
    const struct text shown = show_ipv4(ways->v4);
    const bool by_clat = route_probe(ways->v4, false) == ROUTE_CLAT;
    const bool literal = host->target.is_literal;
    found_good(TOPIC, "%s is synthesized as %s: no rule is against it", shown.s,
               show_ipv6(&first->address).s);
    if (!ways->by_nat64 && attempt_got_there(ways->native))
        found_fault(
            TOPIC, cache->flags & CACHE_ALWAYS ? PUT("synthesize = auto") : PUT("bypass-clat = no"),
            "the NAT64 does not reach %s, but IPv4 does", shown.s);
    else if (!ways->by_nat64 && attempt_was_rejected(first))
        found_fault(TOPIC, "let it through that firewall", "a firewall is in the way to %s",
                    attempt_describe(first).s);
    else if (!ways->by_nat64)
        found_fault(TOPIC,
                    "see that the NAT64 is up, that the prefix is its own, and that the host is up",
                    "the NAT64 does not reach %s", shown.s);
    else if (ways->by_nat64 != first)
        found_fault(
            TOPIC,
            text_format(PUT("check-server = %s") ". If that host ignores ping, set prefix = %s",
                        shown.s, prefix_in(host, ways->by_nat64).s)
                .s,
            "the first prefix, %s, is dead, while %s works", prefix_in(host, first).s,
            prefix_in(host, ways->by_nat64).s);
    else if (by_clat && attempt_got_there(ways->native))
        found_good(TOPIC, "the CLAT reaches %s too", shown.s);
    else if (by_clat)
        found_fault(TOPIC, host->has_ipv4 ? "restart the CLAT, or stop it" : CLAT_FIX,
                    "the CLAT does not reach %s", shown.s);
    else if (literal && !host->shim_works)
        found_fault(TOPIC, ENABLE, "%s is a literal, and those need the shim", shown.s);
    else if (literal && (cache->flags & CACHE_NO_SOCKETS))
        found_fault(
            TOPIC, PUT("sockets = yes"),
            "sockets = no leaves out the programs that connect to a literal without a lookup");
}

/* A route that leads nowhere is the commonest reason for no synthesis. */
static void examine_routed(const struct ways *ways)
{
    const struct path path = netlink_path(&ways->native->address);
    const struct text why = text_format("%s %s: %s", show_ipv4(ways->v4).s,
                                        verdict_describe(VERDICT_ROUTED), path_describe(&path).s);
    if (attempt_got_there(ways->native))
        found_good(TOPIC, "%s", why.s);
    else if (ways->by_nat64)
        found_fault(TOPIC, PUT("synthesize = always"),
                    "%s, which is dead, while the NAT64 reaches it", why.s);
    else if (probe_gateway(&path, true) == PROBE_SILENT)
        found_fault(TOPIC, "mend or delete that route", "%s, whose gateway is dead", why.s);
    else
        found_fault(TOPIC, FAR_END, "%s, by which it does not answer", why.s);
}

static void examine_address(const struct host *host, struct in_addr v4)
{
    static const char *const fixes[] = {
        [VERDICT_NO_PREFIX] = "see the lines above",
        [VERDICT_EXCLUDED] = "take its range out of exclude in " CONFIG_PATH ", then " REFRESH,
        [VERDICT_ROUTE_UNKNOWN] = "delete the blackhole or prohibit route that 'ip route' shows",
        [VERDICT_PRIVATE] = "if this NAT64 carries them, " PUT("wkp-private = yes"),
        [VERDICT_HAS_AAAA] = NULL,
    };
    const struct cache *cache = &host->overview->snapshot.cache;
    const enum verdict verdict = rule_address(cache, v4, route_probe);
    const bool native = rule_native(cache, v4, route_probe);
    const struct text shown = show_ipv4(v4);
    struct ways ways;
    if (address_is_well_known(v4)) {
        found_fact(TOPIC, "%s is only for discovery; no host has it", shown.s);
        return;
    }
    try_ways(host, v4, &ways);
    if (verdict == VERDICT_SYNTHESIZE)
        examine_synthesized(host, &ways);
    else if (verdict == VERDICT_ROUTED || (verdict == VERDICT_NO_PREFIX && native))
        examine_routed(&ways);
    else if (native || !fixes[verdict])
        found_fact(TOPIC, "%s %s", shown.s, verdict_describe(verdict));
    else
        found_fault(TOPIC, fixes[verdict], "%s %s", shown.s, verdict_describe(verdict));
}

void examine_target(const struct host *host)
{
    const struct target *target = &host->target;
    const struct text name = text_escape(target->host);
    if (target->error)
        found_fault(TOPIC, "check the name and the resolver", "%s does not resolve: %s", name.s,
                    gai_strerror(target->error));
    if (target->has_ipv6)
        found_good(TOPIC, "%s %s", name.s, verdict_describe(VERDICT_HAS_AAAA));
    FOR_EACH (v4, target->ipv4)
        examine_address(host, *v4);
    if (target->trial.result == TRIAL_WORKS)
        found_good("traffic", "a new program reaches %s (%s)", name.s, target->trial.detail.s);
    else
        found_fault("traffic", findings_have_fault() ? "see above" : FAR_END,
                    "a new program does not reach %s (%s)", name.s, target->trial.detail.s);
}
