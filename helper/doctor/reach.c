#include "common/route.h"
#include "helper/doctor/doctor.h"
#include "helper/net/check.h"
#include "helper/netlink/links.h"
#include "helper/policy/checks.h"
#include "helper/policy/describe.h"

#define NAME_A_NAT64                                                                               \
    "if this network has a NAT64, " PUT(                                                           \
        "prefix = PREFIX") ". Or have a DNS64, such as a public one, tell its prefix with "        \
                           "'server = ADDRESS'"

/* Ping may be forbidden, here or there, so TCP has the last word. */
static struct attempt try_tcp(const struct host *host, const struct prefix *prefix,
                              struct in_addr server)
{
    return attempt_one(prefix_embed(prefix, server), (uint16_t)host->world.config.check_port);
}

static void examine_failed_check(const struct host *host, const struct check *check,
                                 const struct attempt *failed)
{
    const bool first = prefix_equal(&check->prefix, &host->overview->in_use.at[0].prefix);
    const struct text what = text_format("%s is not working: %s", show_prefix(&check->prefix).s,
                                         check_describe(check, &host->world.config).s);
    const char *fix = "see that the NAT64 is up, and that the router sends the prefix to it";
    FOR_EACH (other, host->other_prefixes) {
        const struct attempt attempt =
            first ? try_tcp(host, &other->prefix, check->server) : *failed;
        if (first && attempt_got_there(&attempt)) {
            FAULT(fix_round(failed, fix_for_prefix(host, other).s),
                  "%s, while %s, which %s offers, works", what.s, show_prefix(&other->prefix).s,
                  show_server(&other->server).s);
            return;
        }
    }
    FOR_EACH (next, host->world.state.checks)
        if (first && next->reach == REACH_WORKS)
            fix = "to turn to a prefix that works, " FORCE_REFRESH;
    FLAW(first, fix_round(failed, fix), "%s", what.s);
}

static void examine_check(const struct host *host, const struct check *check, const char *prefix)
{
    const struct config *config = &host->world.config;
    const struct text result = check_describe(check, config);
    const bool fails = check && check->reach == REACH_FAILS;
    const struct attempt tcp =
        fails ? try_tcp(host, &check->prefix, check->server) : (struct attempt){0};
    findings_about("check");
    if (!check || (check->obstacle && config->check_server[0] == '\0'))
        UNTESTED("%s is not checked: %s", prefix, result.s);
    else if (check->obstacle)
        DOUBT("name an IPv4 host that answers ping as check-server in " CONFIG_PATH,
              "%s is not checked: %s", prefix, result.s);
    else if (!fails)
        GOOD("%s is working: %s", prefix, result.s);
    else if (config->check_port != 0 || !attempt_got_there(&tcp))
        examine_failed_check(host, check, &tcp);
    else if (host->echo_fd < 0)
        GOOD("%s is working: %s answers TCP", prefix, show_ipv4(check->server).s);
    else
        DOUBT("give the check-server a port that it listens on, as in HOST:443",
              "%s is working, but %s answers only TCP, so the helper takes it for dead", prefix,
              show_ipv4(check->server).s);
}

static void examine_prefix(struct host *host, const struct offer *offer)
{
    const struct text prefix = show_prefix(&offer->prefix);
    const struct route_entry path = route_to_prefix(&offer->prefix);
    if (offer_is_in_use(offer))
        GOOD("%s", offer_describe(offer).s);
    else
        FACT("%s is not used: %s", offer_describe(offer).s, offer_status_describe(offer).s);
    if (offer->prefix.address.s6_addr[8] != 0)
        DOUBT("tell the operator", "bits 64 to 71 are not zero, against RFC 6052");
    findings_about("validation");
    if (offer->validation == VALIDATION_GOOD)
        GOOD("%s", validation_describe(offer->validation));
    else if (offer->validation != VALIDATION_NOT_TRIED)
        DOUBT("see trusted-domain in pref64.conf(5)", "%s", validation_describe(offer->validation));
    findings_about("prefix");
    if (route_exists(&path))
        GOOD("it leaves by %s", path_describe(&path).s);
    else
        FLAW(offer == host->overview->in_use.at,
             fix_for_all(&host->world.network,
                         IF_NOT_MEANT "add an IPv6 default route, or one for the prefix"),
             "%s is not working: there is no route to it", prefix.s);
    if (route_exists(&path) && !host->target.host)
        examine_check(host, state_check(&host->world.state, offer), prefix.s);
    findings_about("prefix");
}

void examine_prefixes(struct host *host)
{
    struct world *world = &host->world;
    const struct overview *overview = host->overview;
    checks_assign(world);
    if (!host->target.host)
        check_perform(world, host->echo_fd, &world->state.checks);
    FOR_EACH (offer, overview->in_use)
        examine_prefix(host, offer);
    FOR_EACH (offer, world->state.offers) {
        const enum offer_status status = offer->standing.status;
        if (offer_is_in_use(offer) || status == OFFER_IGNORED)
            continue;
        const struct text why = text_format("%s is not used: %s", offer_describe(offer).s,
                                            offer_status_describe(offer).s);
        if (overview->in_use.count > 0 && status == OFFER_LEFT_OUT)
            examine_prefix(host, offer);
        else if (overview->in_use.count > 0)
            FACT("%s", why.s);
        else if (status == OFFER_UNVALIDATED)
            FAULT("have the operator mend that. Or if DNSSEC is not meant, " PUT("validate = try"),
                  "%s", why.s);
        else
            FAULT(fix_for_all(&world->network, "route the prefix by its own interface"), "%s",
                  why.s);
    }
    if (overview->in_use.count > 0 || state_best_offer(&world->state))
        return;
    if (!overview_has_no_nat64(overview)) {
        FAULT("see above, or " FORCE_REFRESH, "there is none yet");
    } else if (!needs_nat64(host)) {
        FACT("no NAT64 was found");
    } else {
        FAULT(fix_for_all(&world->network, NAME_A_NAT64),
              "neither the routers nor %s give a NAT64 prefix",
              world->config.server_count > 0 ? "the configured servers" : "the resolvers");
        if (!has_tunnel(&world->network))
            findings_add_recipe();
    }
}

void examine_ipv4(struct host *host)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    const struct in6_addr mapped = address_map(route_anywhere(0));
    const struct route_entry path = route_to(&mapped);
    const struct text route = path_describe(&path);
    if (!host->has_ipv4)
        FACT("no default route of its own, so IPv4 hosts need a NAT64");
    else if (cache->flags & CACHE_ALWAYS)
        FACT("synthesize = always overrules the route %s", route.s);
    else if (route_default() == ROUTE_CLAT)
        UNTESTED("the route %s is the CLAT's, which was not tested", route.s);
    else if (probe_gateway(&path, false) != PROBE_SILENT)
        UNTESTED("the route %s stops synthesis; what lies beyond it was not tested", route.s);
    else if (link_to_show(path.link).is_tunnel)
        FAULT(MEND_THE_VPN, "the route %s leads into a tunnel that is dead", route.s);
    else
        FAULT(host->overview->in_use.count > 0 ? ALWAYS(host) : MEND_THE_ROUTE,
              "the route %s stops synthesis, but its gateway is dead", route.s);
}
