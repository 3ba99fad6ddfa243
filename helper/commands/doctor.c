#include "helper/doctor/doctor.h"
#include "helper/clat/report.h"
#include "helper/commands/commands.h"
#include "helper/doctor/findings.h"
#include "helper/net/clat.h"
#include "helper/net/echo.h"
#include "helper/store/store.h"
#include "helper/system/privilege.h"

#include <string.h>
#include <unistd.h>

static uint16_t parse_port(const char *word, uint32_t least)
{
    uint32_t port = 0;
    if (!parse_number(word, least, UINT16_MAX, &port))
        require(word, "is not a port from 1 to 65535");
    return (uint16_t)port;
}

/* HOST, HOST:PORT, IPV6 or [IPV6]:PORT. */
static void parse_target(char *word, struct target *target)
{
    char *bracket = word[0] == '[' ? strchr(word, ']') : NULL;
    char *colon = strchr(bracket ? bracket : word, ':');
    if (colon && colon == strrchr(word, ':')) {
        target->port = parse_port(colon + 1, 1);
        *colon = '\0';
    }
    if (bracket)
        *bracket = '\0';
    target->host = bracket ? word + 1 : word;
    if (target->host[0] == '\0')
        usage_error("give an IPv4 address or a name");
}

static void examine_all(struct host *host)
{
    const struct target *target = &host->target;
    const bool nat64 = needs_nat64(host);
    const bool lookup_failed = target->host && target->trial.result == TRIAL_NO_ADDRESS;
    findings_matter(nat64 || !host->has_ipv4);
    examine_links(host);
    findings_matter(!target->host || lookup_failed || (nat64 && host->overview->in_use.count == 0));
    examine_resolvers(host);
    findings_matter(!target->host || nat64);
    examine_discovery(host);
    findings_matter(nat64);
    examine_prefixes(host);
    findings_matter(!target->host || nat64);
    examine_installation(host);
    findings_matter(true);
    examine_clat(host);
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
    if (optind < count)
        parse_target(arguments[optind++], &host.target);
    refuse_operands(count, arguments);

    host.echo_fd = echo_open();
    host.was_root = geteuid() == 0;
    host.firewall = firewall_examine();
    report_read(&host.clat);
    if (!privilege_drop() || !store_gather(&host.world))
        return EXIT_NO;
    host.overview = overview_read();
    host.has_ipv4 = host_has_ipv4();
    if (host.target.host) {
        try_target(&host);
        traffic = host.target.trial.result == TRIAL_WORKS ? TRAFFIC_WORKS : TRAFFIC_FAILS;
    }
    findings_begin(traffic, json);
    examine_all(&host);
    return findings_conclude();
}

int command_trial(int count, char **arguments)
{
    if (count != 3)
        usage_error("give a host and a port");
    return trial_here(arguments[1], parse_port(arguments[2], 0));
}
