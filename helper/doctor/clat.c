#include "helper/net/clat.h"
#include "common/route.h"
#include "helper/clat/report.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/doctor/probes.h"
#include "helper/setup/hazards.h"
#include "helper/setup/mode.h"
#include "helper/setup/units.h"
#include "helper/system/process.h"

#include <errno.h>

#define TOPIC "CLAT"

/* The CLAT itself answers for this address, so the test sends nothing off the host. */
static void examine_device(void)
{
    struct attempts attempts = {.port = DISCARD_PORT};
    attempts_add(&attempts, address_map((struct in_addr){htonl(CLAT_GATEWAY)}), 0);
    attempts_make(&attempts);
    if (attempts.at[0].error == ECONNREFUSED && !attempt_was_rejected(attempts.at))
        found_good(TOPIC, "a test packet gets to it and back");
    else
        found_fault(TOPIC, CLAT_FIX, "a test packet does not get to it and back: %s",
                    attempt_describe(attempts.at).s);
}

/* The check-server, by IPv4. examine_target() does the same for a target. */
static void examine_traffic(const struct host *host)
{
    FOR_EACH (check, host->world.state.checks) {
        struct attempts attempts = {0};
        if (check->server.s_addr == INADDR_ANY || route_probe(check->server, false) != ROUTE_CLAT)
            continue;
        attempts_add(&attempts, prefix_embed(&check->prefix, check->server), 0);
        attempts_add(&attempts, address_map(check->server), 0);
        attempts_make(&attempts);
        if (attempt_got_there(&attempts.at[1]))
            found_good(TOPIC, "it reaches %s", show_ipv4(check->server).s);
        else if (attempt_got_there(&attempts.at[0]))
            found_fault(TOPIC, CLAT_FIX, "it does not reach %s, although the NAT64 does",
                        show_ipv4(check->server).s);
        return;
    }
}

static void examine_own_clat(const struct host *host)
{
    const struct obstacle *obstacle = &host->clat.obstacle;
    const struct text state = text_format("ours is %s", report_state(&host->clat).s);
    if (obstacle->state == CLAT_NOT_NEEDED || obstacle->state == CLAT_WAITING) {
        found_fact(TOPIC, "%s", state.s);
        return;
    }
    if (obstacle->state != CLAT_UP) {
        found_flaw(!host->has_ipv4, TOPIC, obstacle->fix.s, "%s", state.s);
        return;
    }
    found_good(TOPIC, "%s", state.s);
    FOR_EACH (reason, host->clat.refusals)
        found_doubt(TOPIC, "if that is not meant, change the route, rule or policy",
                    "it refuses some addresses: %s", reason->s);
    examine_device();
    if (!host->target.host)
        examine_traffic(host);
    found_fact(TOPIC, "%s", report_counters(&host->clat).s);
    found_fact(TOPIC, "ip and inet firewall rules see its traffic, on " CLAT_DEVICE
                      "; ip6 rules, and rules for the uplink, do not");
    if (host->firewall.s[0])
        found_doubt(TOPIC, "give both families the same rules, for the device " CLAT_DEVICE " too",
                    "%s", host->firewall.s);
    struct hazards hazards;
    hazards_find_for_clat(&hazards);
    FOR_EACH (hazard, hazards)
        found_doubt(TOPIC, hazard->fix.s, "%s", hazard->problem.s);
    if (systemd_runs() && !unit_is_active(UNIT_CLAT))
        found_doubt(TOPIC, ENABLE, "it follows no change: " UNIT_CLAT " is not active");
}

void examine_clat(struct host *host)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    struct clat clat;
    if (clat_find(cache, &clat))
        found_fact(TOPIC, "%s", clat_describe(cache, &clat).s);
    if (mode_of_host() == SOCKETS_CLAT)
        examine_own_clat(host);
}
