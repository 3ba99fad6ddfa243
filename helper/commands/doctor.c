#include "helper/doctor/doctor.h"
#include "helper/clat/report.h"
#include "helper/commands/commands.h"
#include "helper/doctor/findings.h"
#include "helper/net/clat.h"
#include "helper/net/echo.h"
#include "helper/setup/mode.h"
#include "helper/store/store.h"
#include "helper/system/privilege.h"

#include <unistd.h>

/* Each of these says whether a fault that an examination finds can be in the traffic's way. */

static bool always(const struct host *host)
{
    (void)host;
    return true;
}

static bool needs_ipv6(const struct host *host)
{
    return needs_nat64(host) || !host->has_ipv4;
}

static bool needs_resolver(const struct host *host)
{
    const struct target *target = &host->target;
    return !target->host || target->trial.result == TRIAL_NO_ADDRESS || host->name.has_aaaa ||
           (needs_nat64(host) && host->overview->in_use.count == 0);
}

static bool needs_pref64(const struct host *host)
{
    return !host->target.host || needs_nat64(host);
}

/* From the bottom of the chain up. */
static const struct {
    void (*examine)(struct host *);
    bool (*matters)(const struct host *);
} examinations[] = {
    {examine_links, needs_ipv6},
    {examine_resolvers, needs_resolver},
    {examine_discovery, needs_pref64},
    {examine_prefixes, needs_nat64},
    {examine_installation, needs_pref64},
    {examine_dns_service, always},
    {examine_clat, needs_pref64},
    {examine_tunnel, always},
    {examine_proxy, always},
    {examine_target, always},
    {examine_ipv4, always},
};

int command_doctor(int count, char **arguments)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'}, {"verbose", no_argument, NULL, 'v'}, LAST_OPTIONS};
    static struct host host;
    enum report_form form = REPORT_BRIEF;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;)
        form = option == 'j' || form == REPORT_JSON ? REPORT_JSON : REPORT_VERBOSE;
    if (optind < count) {
        require(arguments[optind], url_parse(arguments[optind], &host.target.url));
        host.target.host = host.target.url.host.s;
        optind++;
    }
    refuse_operands(count, arguments);

    host.echo_fd = echo_open();
    host.was_root = geteuid() == 0;
    host.firewall = mode_firewall_finding();
    report_read(&host.clat);
    if (!privilege_drop() || !store_gather(&host.world))
        return EXIT_NO;
    host.overview = overview_read();
    host.has_ipv4 = host.world.network.has_ipv4 || host.world.network.ipv4_tunnel != 0;
    try_proxy(&host);
    if (host.target.host) {
        try_target(&host);
        const bool works = trial_got_there(&host.target.trial) && host.target.lost_size == 0 &&
                           !name_misleads(&host.name) && !proxy_is_dead(&host.proxy);
        findings_set_traffic(works ? TRAFFIC_WORKS : TRAFFIC_FAILS);
    }
    for (size_t i = 0; i < COUNT(examinations); i++) {
        findings_matter(examinations[i].matters(&host));
        examinations[i].examine(&host);
    }
    return findings_conclude(form);
}

int command_trial(int count, char **arguments)
{
    uint32_t port = 0;
    if (count < 3 || !parse_number(arguments[2], 0, UINT16_MAX, &port))
        usage_error("give a host and a port");
    return trial_here(arguments[1], (uint16_t)port, count > 3);
}
