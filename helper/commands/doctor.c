#include "helper/doctor/doctor.h"
#include "helper/clat/report.h"
#include "helper/commands/commands.h"
#include "helper/doctor/findings.h"
#include "helper/net/clat.h"
#include "helper/net/echo.h"
#include "helper/store/store.h"
#include "helper/system/privilege.h"

#include <unistd.h>

static void examine_all(struct host *host)
{
    const struct target *target = &host->target;
    const bool nat64 = needs_nat64(host);
    const bool lookup_failed = target->host && target->trial.result == TRIAL_NO_ADDRESS;
    findings_matter(nat64 || !host->has_ipv4);
    examine_links(host);
    findings_matter(!target->host || lookup_failed || host->name.has_aaaa ||
                    (nat64 && host->overview->in_use.count == 0));
    examine_resolvers(host);
    findings_matter(!target->host || nat64);
    examine_discovery(host);
    findings_matter(nat64);
    examine_prefixes(host);
    findings_matter(!target->host || nat64);
    examine_installation(host);
    findings_matter(true);
    examine_dns_service(host);
    examine_clat(host);
    examine_proxy(host);
    if (target->host)
        examine_target(host);
    else
        examine_ipv4(host);
}

int command_doctor(int count, char **arguments)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, LAST_OPTIONS};
    static struct host host;
    enum traffic traffic = TRAFFIC_UNTESTED;
    bool json = false;
    while (next_option(count, arguments, ":h", options) != -1)
        json = true;
    if (optind < count) {
        require(arguments[optind], url_parse(arguments[optind], &host.target.url));
        host.target.host = host.target.url.host.s;
        optind++;
    }
    refuse_operands(count, arguments);

    host.echo_fd = echo_open();
    host.was_root = geteuid() == 0;
    host.firewall = firewall_examine();
    report_read(&host.clat);
    if (!privilege_drop() || !store_gather(&host.world))
        return EXIT_NO;
    host.overview = overview_read();
    host.has_ipv4 = host.world.network.has_ipv4 || host.world.network.ipv4_tunnel != 0;
    try_proxy(&host);
    if (host.target.host) {
        try_target(&host);
        traffic = trial_got_there(&host.target.trial) && host.target.lost_size == 0 &&
                          !name_misleads(&host.name) && !proxy_is_dead(&host.proxy)
                      ? TRAFFIC_WORKS
                      : TRAFFIC_FAILS;
    }
    findings_begin(traffic, json);
    examine_all(&host);
    return findings_conclude();
}

int command_trial(int count, char **arguments)
{
    uint32_t port = 0;
    if (count < 3 || !parse_number(arguments[2], 0, UINT16_MAX, &port))
        usage_error("give a host and a port");
    return trial_here(arguments[1], (uint16_t)port, count > 3);
}
