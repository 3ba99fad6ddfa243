#include "common/process.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/doctor/path_mtu.h"
#include "helper/doctor/probes.h"
#include "helper/netlink/links.h"
#include "helper/policy/describe.h"
#include "helper/setup/mode.h"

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

static void look_up_without_pref64(const struct cache *cache, struct target *target)
{
    static const struct addrinfo hints = {.ai_flags = AI_CANONNAME, .ai_socktype = SOCK_STREAM};
    struct addrinfo *list = NULL;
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
    for (const struct addrinfo *node = list; node; node = node->ai_next) {
        const struct sockaddr_in *v4 = (const void *)node->ai_addr;
        const struct sockaddr_in6 *v6 = (const void *)node->ai_addr;
        const bool ipv4 = node->ai_family == AF_INET;
        struct in6_addr *address = APPEND(target->addresses);
        struct in_addr *examined = ipv4 && !target->has_ipv6 ? APPEND(target->ipv4) : NULL;
        if (address)
            *address = ipv4 ? address_map(v4->sin_addr) : v6->sin6_addr;
        if (examined)
            *examined = v4->sin_addr;
    }
    freeaddrinfo(list);
}

/* The CLAT and the socket layer take an IPv4 address to its first synthesized one. */
static void try_path_mtu(const struct host *host, struct target *target)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    struct in6_addr address = target->trial.address;
    struct in_addr v4;
    if (!address_unmap(&address, &v4) ||
        (rule_address(cache, v4, route_probe) == VERDICT_SYNTHESIZE &&
         rule_synthesize(cache, v4, &address, 1) == 1))
        target->lost_size = path_mtu_black_hole(&address, &target->url, host->echo_fd);
}

void try_target(struct host *host)
{
    struct target *target = &host->target;
    struct in6_addr v6;
    target->trial = trial_by_new_process(target->host, target->url.port, false);
    target->is_literal =
        inet_aton(target->host, &(struct in_addr){0}) || !parse_ipv6(target->host, &v6);
    look_up_without_pref64(&host->overview->snapshot.cache, target);
    if (!target->is_literal)
        try_name(host);
    if (name_misleads(&host->name))
        target->ipv4.count = 0;
    else if (target->trial.result == TRIAL_CONNECTED)
        try_path_mtu(host, target);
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
        if (!attempt_got_there(attempt)) {
            found_fact(TOPIC, "%s", attempt_describe(attempt).s);
            continue;
        }
        found_good(TOPIC, "%s", attempt_describe(attempt).s);
        if (!ways->by_nat64 && attempt < ways->native)
            ways->by_nat64 = attempt;
        if (!ways->other && attempt > ways->native)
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
    const struct text working = prefix_in(host, ways->by_nat64);
    if (host->world.config.check_server[0] != '\0')
        return text_format(
            RUN("sudo pref64 refresh --force") ". If the order stays, set prefix = %s", working.s);
    return text_format(
        PUT("check-server = %s") ". If that host ignores ping, add its port, as in %s:443",
        show_ipv4(ways->v4).s, show_ipv4(ways->v4).s);
}

/* For an address that no CLAT's route leads to. */
static bool lacks_own_clat(const struct host *host)
{
    return mode_of_host() == SOCKETS_CLAT && host->clat.obstacle.state != CLAT_NOT_NEEDED;
}

static void examine_synthesized(const struct host *host, const struct ways *ways)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    const struct attempt *first = ways->attempts.at;
    const struct text shown = show_ipv4(ways->v4);
    const bool by_clat = route_probe(ways->v4, false) == ROUTE_CLAT;
    const bool literal = host->target.is_literal;
    /* A CLAT refuses with a reset of its own, so only the far host's other answer shows a closed
     * port. */
    const bool by_ipv4 =
        by_clat ? ways->native->error == 0 || (attempt_got_there(ways->native) && ways->by_nat64 &&
                                               ways->by_nat64->error != 0)
                : attempt_got_there(ways->native);
    /* The trial was of one kind of program, and there are others. */
    if (host->clat.obstacle.state == CLAT_BROKEN ||
        (by_clat ? !ways->by_nat64 || !by_ipv4 : lacks_own_clat(host)))
        findings_set_traffic(TRAFFIC_FAILS);
    found_good(TOPIC, "%s is synthesized as %s", shown.s, show_ipv6(&first->address).s);
    if (!ways->by_nat64 && ways->other)
        found_fault(TOPIC, fix_for_prefix(host, ways->other).s,
                    "the prefix in use, %s, is dead, while %s, which %s offers, works",
                    prefix_in(host, first).s, show_prefix(&ways->other->prefix).s,
                    show_server(&ways->other->server).s);
    else if (!ways->by_nat64 && by_ipv4 && by_clat)
        found_fault(TOPIC, "let it through this host's IPv6 firewall, or give IPv4 the same rule",
                    "a rule for IPv6 alone stops %s, and the CLAT goes round it",
                    attempt_describe(first).s);
    else if (!ways->by_nat64 && by_ipv4)
        found_fault(TOPIC,
                    text_format("see that the NAT64 is up, or to leave that address to IPv4 " PUT(
                                    "exclude = %s"),
                                shown.s)
                        .s,
                    "the NAT64 does not reach %s, but IPv4 does", shown.s);
    else if (!ways->by_nat64 && attempt_was_rejected(first))
        found_fault(TOPIC, "let it through that firewall", "a firewall is in the way to %s",
                    attempt_describe(first).s);
    else if (!ways->by_nat64)
        found_fault(TOPIC,
                    "see that the NAT64 is up, that the prefix is its own, and that the host is up",
                    "the NAT64 does not reach %s", shown.s);
    else if (ways->by_nat64 != first)
        found_fault(TOPIC, fix_for_order(host, ways).s,
                    "the first prefix, %s, is dead, while %s works", prefix_in(host, first).s,
                    prefix_in(host, ways->by_nat64).s);
    else if (by_clat && by_ipv4)
        found_good(TOPIC, "the CLAT reaches %s too", shown.s);
    else if (by_clat)
        found_fault(TOPIC, host->has_ipv4 ? "restart the CLAT, or stop it" : CLAT_FIX,
                    "the CLAT does not reach %s", shown.s);
    else if (lacks_own_clat(host))
        found_fault(TOPIC, host->clat.obstacle.fix.s[0] ? host->clat.obstacle.fix.s : CLAT_FIX,
                    "programs that send IPv4 do not reach %s (%s)", shown.s,
                    attempt_describe(ways->native).s);
    else if (literal && (cache->flags & CACHE_NO_SOCKETS))
        found_fault(
            TOPIC, PUT("sockets = yes"),
            "sockets = no leaves out the programs that connect to a literal without a lookup");
    else if (literal && !(host->shim_works && mode_of_host() == SOCKETS_SHIM))
        found_fault(TOPIC, "start such programs with 'pref64 run', or choose another mode",
                    "%s is a literal, and those need the shim's socket layer or a CLAT", shown.s);
}

/* A route that leads nowhere is the commonest reason for no synthesis. */
static void examine_routed(const struct ways *ways)
{
    const struct route_entry path = route_to(&ways->native->address);
    const struct text why = text_format("%s %s: %s", show_ipv4(ways->v4).s,
                                        verdict_describe(VERDICT_ROUTED), path_describe(&path).s);
    if (attempt_got_there(ways->native))
        found_good(TOPIC, "%s", why.s);
    else if (link_to_show(path.link).is_tunnel)
        found_fault(TOPIC, MEND_THE_VPN, "%s, a tunnel by which it does not answer", why.s);
    else if (attempt_was_rejected(ways->native))
        found_fault(TOPIC, "let it through that firewall", "%s, which is dead: %s", why.s,
                    attempt_describe(ways->native).s);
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

static void examine_path_mtu(const struct host *host)
{
    const struct overview *overview = host->overview;
    const struct in6_addr *reached = &host->target.trial.address;
    const struct route_entry path = IN6_IS_ADDR_V4MAPPED(reached) && overview->in_use.count > 0
                                        ? route_to_prefix(&overview->in_use.at[0].prefix)
                                        : route_to(reached);
    char name[IF_NAMESIZE] = "";
    if_indextoname(path.link, name);
    found_fault("path MTU",
                text_format("let ICMPv6 \"packet too big\" through every firewall, or " RUN(
                                "sudo ip link set %s mtu 1280"),
                            word_for_command(name))
                    .s,
                "packets of %u bytes vanish, and no router says so: a path MTU black hole",
                host->target.lost_size);
}

static void examine_traffic(const struct host *host)
{
    const struct target *target = &host->target;
    const struct trial *trial = &target->trial;
    const struct text name = text_escape(target->host);
    const char *fix = findings_have_fault() ? "see above" : FAR_END;
    const struct text drop = text_format("mend the way to it, or " PUT("exclude-aaaa = %s"),
                                         show_ipv6(&trial->address).s);
    const bool own_ipv6 = target->has_ipv6 && !IN6_IS_ADDR_V4MAPPED(&trial->address);
    if (trial->result == TRIAL_HANGS)
        found_fault("traffic", own_ipv6 ? drop.s : fix,
                    "the first address of %s hangs, so a program may wait for minutes (%s)", name.s,
                    trial->detail.s);
    else if (!trial_got_there(trial))
        found_fault("traffic", fix, "a new program does not reach %s (%s)", name.s,
                    trial->detail.s);
    else if (name_misleads(&host->name))
        found_fault("traffic", fix, "a new program gets to another host than %s (%s)", name.s,
                    trial->detail.s);
    else if (target->lost_size)
        found_fault("traffic", fix, "a new program connects to %s, and then stalls", name.s);
    else
        found_good("traffic", "a new program reaches %s (%s)", name.s, trial->detail.s);
}

void examine_target(struct host *host)
{
    const struct target *target = &host->target;
    if (!target->host)
        return;
    if (!target->is_literal)
        examine_name(host);
    if (target->has_ipv6 && !name_misleads(&host->name))
        found_good(TOPIC, "%s %s", text_escape(target->host).s, verdict_describe(VERDICT_HAS_AAAA));
    FOR_EACH (v4, target->ipv4)
        examine_address(host, *v4);
    if (target->lost_size)
        examine_path_mtu(host);
    examine_traffic(host);
}
