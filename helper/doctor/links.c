#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/doctor/probes.h"

#include <ifaddrs.h>
#include <stdio.h>
#include <unistd.h>

#define FIREWALL "let ICMPv6 through this host's firewall"

static void explain_no_carrier(void)
{
    struct ifaddrs *all = NULL;
    const struct ifaddrs *down = NULL;
    const struct ifaddrs *unplugged = NULL;
    for (const struct ifaddrs *each = getifaddrs(&all) == 0 ? all : NULL; each;
         each = each->ifa_next) {
        if (each->ifa_flags & (IFF_LOOPBACK | IFF_NOARP | IFF_RUNNING))
            continue;
        if (each->ifa_flags & IFF_UP)
            unplugged = unplugged ? unplugged : each;
        else
            down = down ? down : each;
    }
    if (down && !unplugged)
        found_fault("link",
                    text_format(RUN("sudo ip link set %s up"), word_for_command(down->ifa_name)).s,
                    "there is no carrier: %s is down", text_escape(down->ifa_name).s);
    else
        found_fault("link", "plug in the cable, or join a network", "%s has no carrier",
                    unplugged ? text_escape(unplugged->ifa_name).s : "this host");
    freeifaddrs(all);
}

static bool has_ipv6_disabled(const struct link *link)
{
    FILE *file = fopen(text_format("/proc/sys/net/ipv6/conf/%s/disable_ipv6", link->name).s, "re");
    if (!file)
        return false;
    const bool disabled = fgetc(file) == '1';
    fclose(file);
    return disabled;
}

static void explain_no_address(const struct network *network)
{
    FOR_EACH (link, network->links) {
        if (!has_ipv6_disabled(link))
            continue;
        found_fault("address",
                    text_format(RUN("sudo sysctl net/ipv6/conf/%s/disable_ipv6=0"),
                                word_for_command(link->name))
                        .s,
                    "IPv6 is disabled on %s", text_escape(link->name).s);
        return;
    }
    found_fault("address", FIREWALL ", and see that the network gives addresses",
                "no interface has a global IPv6 address");
}

static void examine_router(const struct host *host, const struct route_entry *path)
{
    const struct target *target = &host->target;
    const enum probe probe = probe_gateway(path, target->host && !trial_got_there(&target->trial));
    const struct text router = show_ipv6(&path->gateway);
    if (probe == PROBE_ANSWERED)
        found_good("router", "%s answers", router.s);
    else if (probe == PROBE_SILENT)
        found_fault("router", FIREWALL ", and see that the router is up",
                    "%s does not answer Neighbor Discovery, which is ICMPv6", router.s);
    else if (!IN6_IS_ADDR_UNSPECIFIED(&path->gateway))
        found_untested("router", "%s was not tested", router.s);
}

/* It may be deprecated, or on lo. One that cannot be bound is tentative, or a duplicate. */
static bool find_global_address(struct text *interface)
{
    struct ifaddrs *all = NULL;
    bool found = false;
    for (const struct ifaddrs *each = getifaddrs(&all) == 0 ? all : NULL; each && !found;
         each = each->ifa_next) {
        const struct sockaddr_in6 *v6 = (const void *)each->ifa_addr;
        if (!v6 || v6->sin6_family != AF_INET6 || !(each->ifa_flags & IFF_UP) ||
            IN6_IS_ADDR_LINKLOCAL(&v6->sin6_addr) || IN6_IS_ADDR_LOOPBACK(&v6->sin6_addr))
            continue;
        const int fd = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
        found = bind(fd, each->ifa_addr, sizeof *v6) == 0;
        close(fd);
        *interface = text_escape(each->ifa_name);
    }
    freeifaddrs(all);
    return found;
}

void examine_links(struct host *host)
{
    const struct network *network = &host->world.network;
    const struct overview *overview = host->overview;
    const struct link *addressed = NULL;
    FOR_EACH (link, network->links)
        if (link->subnets.count > 0 && (!addressed || link->has_default_route))
            addressed = link;
    if (network->links.count == 0) {
        explain_no_carrier();
        return;
    }
    found_good("link", "%s has a carrier",
               text_escape((addressed ? addressed : network->links.at)->name).s);
    struct text interface = text_escape(addressed ? addressed->name : "");
    if (!addressed && !find_global_address(&interface)) {
        explain_no_address(network);
        return;
    }
    found_good("address", "%s has a global IPv6 address", interface.s);
    const struct route_entry path = route_to(&anywhere6);
    const struct route_entry used =
        overview->in_use.count > 0 ? route_to_prefix(&overview->in_use.at[0].prefix) : path;
    if (route_exists(&path))
        found_good("route", "%s", path_describe(&path).s);
    else if (route_exists(&used))
        found_fact("route", "there is no IPv6 default route");
    else
        found_fault("route",
                    FIREWALL ", or add the route with 'sudo ip -6 route add default via ROUTER'",
                    "there is no IPv6 default route");
    if (route_exists(&used) || route_exists(&path))
        examine_router(host, route_exists(&used) ? &used : &path);
}
