/* Any CLAT, the way through our own, and the traffic that the host forwards to it. */
#include "helper/net/clat.h"
#include "common/route.h"
#include "helper/clat/report.h"
#include "helper/doctor/doctor.h"
#include "helper/netlink/links.h"
#include "helper/setup/hazards.h"
#include "helper/setup/mode.h"
#include "helper/setup/units.h"
#include "helper/system/process.h"
#include "helper/system/sysctl.h"

/* The check-server, by IPv4. examine_target() does the same for a target. */
static void examine_check_server(const struct host *host)
{
    FOR_EACH (check, host->world.state.checks) {
        if (check->server.s_addr == INADDR_ANY || route_probe(check->server, false) != ROUTE_CLAT)
            continue;
        struct attempts both = {.port = (uint16_t)host->world.config.check_port};
        attempts_add(&both, address_map(check->server), 0);
        attempts_add(&both, prefix_embed(&check->prefix, check->server), 0);
        attempts_make(&both);
        if (attempt_got_there(&both.at[0]))
            GOOD("it reaches %s", show_ipv4(check->server).s);
        else if (attempt_got_there(&both.at[1]))
            FAULT(fix_round(both.at, REFRESH), "the NAT64 gets there, but not the CLAT (%s)",
                  attempt_describe(both.at).s);
        return;
    }
}

static void examine_running_clat(const struct host *host)
{
    /* The CLAT itself answers for this address, so the test sends nothing off the host. */
    const struct in6_addr gateway = address_map((struct in_addr){htonl(CLAT_GATEWAY)});
    const struct text *web = report_refusal_of_web(&host->clat, &host->overview->snapshot.cache);
    struct hazards hazards;
    FOR_EACH (reason, host->clat.refusals)
        FLAW(reason == web && !host->target.host, IF_NOT_MEANT "change the route, rule or policy",
             "it refuses some traffic: %s", reason->s);
    if (host->world.network.ipv4_is_redirected) {
        FACT("the firewall hands IPv4 to a proxy on this host, so lookups give IPv4 addresses");
    } else {
        const struct attempt test = attempt_one(gateway, 0);
        if (attempt_got_there(&test))
            GOOD("a test packet gets to it and back");
        else
            FAULT(FIREWALL_FIX, "a test packet does not get to it and back: %s",
                  attempt_describe(&test).s);
    }
    if (!host->target.host)
        examine_check_server(host);
    FACT("%s", report_counters(&host->clat).s);
    if (host->firewall.s[0])
        DOUBT("give both families the same rules, for the device " CLAT_DEVICE " too", "%s",
              host->firewall.s);
    hazards_find_for_clat(&hazards);
    FOR_EACH (hazard, hazards)
        DOUBT(hazard->fix.s, "%s", hazard->problem.s);
    if (systemd_runs() && !unit_is_active(UNIT_CLAT))
        DOUBT(ENABLE, "it follows no change: " UNIT_CLAT " is not active");
}

void examine_clat(struct host *host)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    const struct obstacle *obstacle = &host->clat.obstacle;
    struct clat clat;
    if (clat_find(cache, &clat) && !clat_owns_device(clat.interface))
        FACT("%s", clat_describe(cache, &clat).s);
    if (mode_of_host() != SOCKETS_CLAT)
        return;
    const struct text state = text_format("ours is %s", report_state(&host->clat).s);
    if (obstacle->state == CLAT_NOT_NEEDED || obstacle->state == CLAT_WAITING) {
        FACT("%s", state.s);
    } else if (obstacle->state != CLAT_UP) {
        FLAW(!host->has_ipv4, obstacle->fix.s, "%s", state.s);
    } else {
        GOOD("%s", state.s);
        examine_running_clat(host);
    }
}

/* Makes a finding if it is off for the link, or for the replies that come by our device. */
static bool forwarding_is_off(const char *link, bool in_the_way)
{
    const struct text there = text_format("net/ipv4/conf/%s/forwarding", word_for_command(link));
    const char *off =
        sysctl_is(there.s, "0") ? there.s : "net/ipv4/conf/" CLAT_DEVICE "/forwarding";
    if (!sysctl_is(off, "0"))
        return false;
    FLAW(in_the_way,
         FIX(IF_NOT_MEANT RUN("sudo sysctl %s=1"),
             sysctl_is("net/ipv4/ip_forward", "0") ? "net/ipv4/ip_forward" : off),
         "IPv4 forwarding is off, so what is behind %s does not get to the CLAT",
         text_escape(link).s);
    return true;
}

void examine_forwarding(struct host *host)
{
    FOR_EACH (each, host->containers) {
        const struct link_entry link = link_to_show(each->link);
        const struct text name = text_escape(link.name), address = show_ipv4(each->address);
        if (each->is_tried && !container_fails(each))
            GOOD("the container %s on %s gets to the CLAT and back", address.s, name.s);
        else if (forwarding_is_off(link.name, each->is_tried))
            continue;
        else if (each->is_tried)
            FAULT(IF_NOT_MEANT "let the firewall forward to and from the device " CLAT_DEVICE,
                  "the firewall does not let the container %s on %s get to the CLAT and back",
                  address.s, name.s);
        else
            UNTESTED("%s was not tested, which takes root and a running container", name.s);
    }
}
