#include "helper/doctor/doctor.h"
#include "common/route.h"
#include "helper/clat/report.h"
#include "helper/commands/commands.h"
#include "helper/net/clat.h"
#include "helper/net/echo.h"
#include "helper/setup/mode.h"
#include "helper/store/store.h"
#include "helper/system/privilege.h"

#include <unistd.h>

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

static bool has_address(const struct host *host)
{
    return host->has_address;
}

static bool has_target(const struct host *host)
{
    return host->target.host != NULL;
}

static bool lacks_target(const struct host *host)
{
    return !has_target(host);
}

/* From the bottom of the chain up. One may use what an earlier one has put in the host. */
static const struct {
    const char *topic;
    examination *examine;
    bool (*applies)(const struct host *);
    bool (*matters)(const struct host *); /* Whether a fault in it can be in the traffic's way. */
} examinations[] = {
    {"link", examine_link, always, needs_ipv6},
    {"address", examine_address, always, needs_ipv6},
    {"route", examine_route, has_address, needs_ipv6},
    {"router", examine_router, has_address, needs_ipv6},
    {"resolver", examine_resolvers, always, needs_resolver},
    {"cache", examine_folder, always, needs_pref64},
    {"configuration", examine_config, always, needs_pref64},
    {"cache", examine_cache, always, needs_pref64},
    {"source static", examine_sources, always, needs_pref64},
    {"prefix", examine_prefixes, always, needs_nat64},
    {"prefix", examine_private_addresses, always, needs_nat64},
    {"environment", examine_environment, always, needs_pref64},
    {"hosts line", examine_hosts_line, always, needs_pref64},
    {"module", examine_module, always, needs_pref64},
    {"shim", examine_shim, always, needs_pref64},
    {"units", examine_units, always, needs_pref64},
    {"nscd", examine_nscd, always, needs_pref64},
    {"hosts line", examine_dns_service, always, always},
    {"CLAT", examine_clat, always, needs_pref64},
    {"forwarding", examine_forwarding, always, needs_pref64},
    {"VPN", examine_tunnel, always, always},
    {"proxy", examine_proxy, always, always},
    {"name", examine_name, has_target, always},
    {"target", examine_target, has_target, always},
    {"path MTU", examine_path_mtu, has_target, always},
    {"IPv4", examine_ipv4, lacks_target, always},
    {"traffic", examine_traffic, always, always},
};

static bool traffic_works(const struct host *host)
{
    FOR_EACH (container, host->containers)
        if (container_fails(container) && needs_nat64(host))
            return false;
    return trial_got_there(&host->target.trial) && host->target.lost_size == 0 &&
           !name_misleads(&host->name) && !proxy_is_dead(&host->proxy);
}

int command_doctor(int count, char **arguments)
{
    static const struct option options[] = {
        {"json", no_argument, NULL, 'j'}, {"verbose", no_argument, NULL, 'v'}, LAST_OPTIONS};
    static struct host host;
    bool as_json = false, is_verbose = false;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;) {
        as_json |= option == 'j';
        is_verbose |= option == 'v';
    }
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
    if (host.clat.obstacle.state == CLAT_UP && !clat_is_redirected() &&
        route_default() == ROUTE_CLAT)
        containers_try(&host.containers, host.clat.uplink);
    if (!privilege_drop() || !store_gather(&host.world))
        return EXIT_NO;
    host.overview = overview_read();
    host.has_ipv4 = host.world.network.has_ipv4 || host.world.network.ipv4_tunnel != 0;
    try_proxy(&host);
    if (host.target.host) {
        try_target(&host);
        findings_set_traffic(traffic_works(&host));
    }
    for (size_t i = 0; i < COUNT(examinations); i++) {
        findings_about(examinations[i].topic);
        findings_matter(examinations[i].matters(&host));
        if (examinations[i].applies(&host))
            examinations[i].examine(&host);
    }
    return findings_conclude(as_json, is_verbose);
}

int command_trial(int count, char **arguments)
{
    uint32_t port = 0;
    if (count < 3 || !parse_number(arguments[2], 0, UINT16_MAX, &port))
        usage_error("give a host and a port");
    return trial_here(arguments[1], (uint16_t)port, count > 3);
}
