#include "common/route.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/doctor/probes.h"
#include "helper/net/check.h"
#include "helper/netlink/links.h"
#include "helper/policy/checks.h"
#include "helper/policy/describe.h"

/* Ping may be forbidden, here or there, so TCP has the last word. Port 0 is any web port. */
static bool answers_tcp(const struct prefix *prefix, struct in_addr server, uint32_t port)
{
    struct attempts attempts = {0};
    attempts_add(&attempts, prefix_embed(prefix, server), (uint16_t)port);
    attempts_make(&attempts);
    return attempt_got_there(attempts.at);
}

static void examine_failed_check(const struct host *host, const struct check *check,
                                 const char *prefix)
{
    const bool first = prefix_equal(&check->prefix, &host->overview->in_use.at[0].prefix);
    const struct config *config = &host->world.config;
    const struct text result = check_describe(check, config);
    const char *fix = "see that the NAT64 is up, and that the router sends the prefix to it";
    FOR_EACH (other, host->other_prefixes) {
        if (first && answers_tcp(&other->prefix, check->server, config->check_port)) {
            found_fault("check", fix_for_prefix(host, other).s,
                        "%s is not working: %s, while %s, which %s offers, works", prefix, result.s,
                        show_prefix(&other->prefix).s, show_server(&other->server).s);
            return;
        }
    }
    FOR_EACH (next, host->world.state.checks)
        if (first && next->reach == REACH_WORKS)
            fix = "to turn to a prefix that works, " RUN("sudo pref64 refresh --force");
    found_flaw(first, "check", fix, "%s is not working: %s", prefix, result.s);
}

static void examine_check(const struct host *host, const struct check *check, const char *prefix)
{
    const struct config *config = &host->world.config;
    const struct text result = check_describe(check, config);
    if (!check || (check->obstacle && config->check_server[0] == '\0'))
        found_untested("check", "%s is not checked: %s", prefix, result.s);
    else if (check->obstacle)
        found_doubt("check", "name an IPv4 host that answers ping as check-server in " CONFIG_PATH,
                    "%s is not checked: %s", prefix, result.s);
    else if (check->reach == REACH_WORKS)
        found_good("check", "%s is working: %s", prefix, result.s);
    else if (config->check_port != 0 || !answers_tcp(&check->prefix, check->server, 0))
        examine_failed_check(host, check, prefix);
    else if (host->echo_fd < 0)
        found_good("check", "%s is working: %s answers TCP", prefix, show_ipv4(check->server).s);
    else
        found_doubt("check", "give the check-server a port that it listens on, as in HOST:443",
                    "%s is working, but %s answers only TCP, so the helper takes it for dead",
                    prefix, show_ipv4(check->server).s);
}

static void examine_prefix(struct host *host, const struct offer *offer)
{
    const struct text prefix = show_prefix(&offer->prefix);
    const struct route_entry path = route_to_prefix(&offer->prefix);
    if (offer_is_in_use(offer))
        found_good("prefix", "%s", offer_describe(offer).s);
    else
        found_fact("prefix", "%s is not used: %s", offer_describe(offer).s,
                   offer_status_describe(offer).s);
    if (offer->prefix.address.s6_addr[8] != 0)
        found_doubt("prefix", "tell the operator", "bits 64 to 71 are not zero, against RFC 6052");
    if (offer->validation == VALIDATION_GOOD)
        found_good("validation", "%s", validation_describe(offer->validation));
    else if (offer->validation != VALIDATION_NOT_TRIED)
        found_doubt("validation", "see trusted-domain in pref64.conf(5)", "%s",
                    validation_describe(offer->validation));
    if (!route_exists(&path)) {
        found_flaw(offer == host->overview->in_use.at, "prefix",
                   "add an IPv6 default route, or one for the prefix",
                   "%s is not working: there is no route to it", prefix.s);
        return;
    }
    found_good("prefix", "it leaves by %s", path_describe(&path).s);
    if (!host->target.host)
        examine_check(host, state_check(&host->world.state, offer), prefix.s);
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
    examine_private_addresses(host);
    FOR_EACH (offer, world->state.offers) {
        if (offer_is_in_use(offer) || offer->standing.status == OFFER_IGNORED)
            continue;
        if (offer->standing.status == OFFER_LEFT_OUT && overview->in_use.count > 0) {
            examine_prefix(host, offer);
            continue;
        }
        const struct text why = text_format("%s is not used: %s", offer_describe(offer).s,
                                            offer_status_describe(offer).s);
        if (overview->in_use.count > 0)
            found_fact("prefix", "%s", why.s);
        else
            found_fault(
                "prefix",
                offer->standing.status == OFFER_UNVALIDATED
                    ? "have the operator mend that, or to do without DNSSEC " PUT("validate = try")
                    : "route the prefix by its own interface",
                "%s", why.s);
    }
    if (overview->in_use.count > 0 || state_best_offer(&world->state))
        return;
    if (!overview_has_no_nat64(overview)) {
        found_fault("prefix", "see above, or " RUN("sudo pref64 refresh --force"),
                    "there is none yet");
    } else if (!needs_nat64(host)) {
        found_fact("prefix", "no NAT64 was found");
    } else {
        found_fault("prefix",
                    "if this network has a NAT64, " PUT(
                        "prefix = PREFIX") ". Or have a DNS64, such as a public one, tell its "
                                           "prefix with 'server = ADDRESS'",
                    "neither the routers nor %s give a NAT64 prefix",
                    world->config.server_count > 0 ? "the configured servers" : "the resolvers");
        findings_add_recipe();
    }
}

void examine_ipv4(struct host *host)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    const struct in_addr anywhere = {htonl(WELL_KNOWN_ADDRESS_1)};
    const struct in6_addr mapped = address_map(anywhere);
    const struct route_entry path = route_to(&mapped);
    const struct text route = path_describe(&path);
    if (host->target.host)
        return;
    if (!host->has_ipv4)
        found_fact("IPv4", "no default route of its own, so IPv4 hosts need a NAT64");
    else if (cache->flags & CACHE_ALWAYS)
        found_fact("IPv4", "synthesize = always overrules the route %s", route.s);
    else if (route_default() == ROUTE_CLAT)
        found_untested("IPv4", "the route %s is the CLAT's, which was not tested", route.s);
    else if (probe_gateway(&path, false) != PROBE_SILENT)
        found_untested("IPv4", "the route %s stops synthesis; what lies beyond it was not tested",
                       route.s);
    else if (link_to_show(path.link).is_tunnel)
        found_fault("IPv4", MEND_THE_VPN, "the route %s leads into a tunnel that is dead", route.s);
    else
        found_fault("IPv4",
                    host->overview->in_use.count > 0 ? PUT("synthesize = always")
                                                     : "mend or delete that route",
                    "the route %s stops synthesis, but its gateway is dead", route.s);
    found_untested("traffic", "not tested; for that, name a host: 'pref64 doctor HOST:PORT'");
}
