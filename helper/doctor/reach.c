#include "common/route.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/doctor/probes.h"
#include "helper/net/check.h"
#include "helper/policy/describe.h"
#include "helper/policy/select.h"

/* Ping may be forbidden, here or there, so TCP has the last word. */
static bool answers_tcp(const struct check *check)
{
    struct attempts attempts = {0};
    attempts_add(&attempts, prefix_embed(&check->prefix, check->server), 0);
    attempts_make(&attempts);
    return attempt_got_there(attempts.at);
}

static void examine_check(const struct host *host, const struct check *check,
                          const struct text *prefix)
{
    static const char fix[] =
        "see that the NAT64 is up, and that the router sends the prefix to it";
    if (!check || check->server.s_addr == INADDR_ANY)
        found_untested("check",
                       "%s is discovered, not checked: no check-server is set or published",
                       prefix->s);
    else if (check->reach == REACH_WORKS || answers_tcp(check))
        found_good("check", "%s is working: %s answers", prefix->s, show_ipv4(check->server).s);
    else
        found_flaw(prefix_equal(&check->prefix, &host->overview->in_use.at[0].offer.prefix),
                   "check", fix, "%s is discovered, but not working: no reply from %s", prefix->s,
                   show_ipv4(check->server).s);
}

static void examine_prefix(struct host *host, const struct choice *choice)
{
    const struct offer *offer = &choice->offer;
    const struct text prefix = show_prefix(&offer->prefix);
    const struct in6_addr sample =
        prefix_embed(&offer->prefix, (struct in_addr){htonl(WELL_KNOWN_ADDRESS_1)});
    const struct path path = netlink_path(&sample);
    found_good("prefix", "%s", choice_describe(choice).s);
    if (offer->prefix.address.s6_addr[8] != 0)
        found_doubt("prefix", "tell the operator", "bits 64 to 71 are not zero, against RFC 6052");
    if (offer->validation == VALIDATION_GOOD)
        found_good("validation", "%s", validation_describe(offer->validation));
    else if (offer->validation != VALIDATION_NOT_TRIED)
        found_doubt("validation", "see trusted-domain in pref64.conf(5)", "%s",
                    validation_describe(offer->validation));
    if (!path.exists) {
        found_flaw(choice == host->overview->in_use.at, "prefix",
                   "add an IPv6 default route, or one for the prefix",
                   "%s is discovered, but not working: there is no route to it", prefix.s);
        return;
    }
    found_good("prefix", "it leaves by %s", path_describe(&path).s);
    if (!host->target.host)
        examine_check(host, state_check(&host->world.state, offer), &prefix);
}

void examine_prefixes(struct host *host)
{
    struct world *world = &host->world;
    const struct overview *overview = host->overview;
    select_checks(world);
    if (!host->target.host)
        check_perform(world, host->echo_fd, &world->state.checks);
    FOR_EACH (choice, overview->in_use)
        examine_prefix(host, choice);
    FOR_EACH (choice, world->state.choices) {
        if (choice->status == CHOICE_IN_USE)
            continue;
        const struct text why =
            text_format("%s is not used: %s", choice_describe(choice).s, choice_why_unused(choice));
        if (overview->in_use.count > 0)
            found_fact("prefix", "%s", why.s);
        else
            found_fault(
                "prefix",
                choice->status == CHOICE_UNVALIDATED
                    ? "have the operator mend that, or to do without DNSSEC " PUT("validate = try")
                    : "route the prefix by its own interface",
                "%s", why.s);
    }
    if (overview->in_use.count > 0 || world->state.choices.count > 0)
        return;
    if (!overview_has_no_nat64(overview))
        found_fault("prefix", RUN("sudo pref64 refresh --force"), "there is none yet");
    else if (!needs_nat64(host))
        found_fact("prefix", "this network announces no NAT64");
    else
        found_fault(
            "prefix",
            "if there is a NAT64, " PUT(
                "prefix = PREFIX") ". Or have a DNS64 tell the prefix, with 'server = ADDRESS'",
            "neither the routers nor the resolvers give a NAT64 prefix");
}

void examine_ipv4(const struct host *host)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    const struct in_addr anywhere = {htonl(WELL_KNOWN_ADDRESS_1)};
    const struct in6_addr mapped = address_map(anywhere);
    const struct path path = netlink_path(&mapped);
    const struct text route = path_describe(&path);
    if (!host->has_ipv4)
        found_fact("IPv4", "no default route of its own, so IPv4 hosts need a NAT64");
    else if (cache->flags & CACHE_ALWAYS)
        found_fact("IPv4", "synthesize = always overrules the route %s", route.s);
    else if (route_default() == ROUTE_CLAT)
        found_untested("IPv4", "the route %s is the CLAT's, which was not tested", route.s);
    else if (probe_gateway(&path, false) != PROBE_SILENT)
        found_untested("IPv4", "the route %s stops synthesis; what lies beyond it was not tested",
                       route.s);
    else
        found_fault("IPv4",
                    host->overview->in_use.count > 0 ? PUT("synthesize = always")
                                                     : "mend or delete that route",
                    "the route %s stops synthesis, but its gateway is dead", route.s);
    found_untested("traffic", "not tested; for that, name a host: 'pref64 doctor HOST:PORT'");
}
