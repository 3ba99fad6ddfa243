/* The carrier, the IPv6 address, the route and the router. */
#include "helper/netlink/links.h"
#include "common/clock.h"
#include "common/route.h"
#include "common/sys.h"
#include "helper/doctor/doctor.h"
#include "helper/netlink/routes.h"
#include "helper/system/sysctl.h"

#include <linux/neighbour.h>
#include <poll.h>
#include <unistd.h>

#define FIREWALL "if a firewall is not meant to stop it, let ICMPv6 through"
#define LOOK_MS 50
#define FIRST_ANSWER_TIME SECONDS(2)
#define REACHABILITY_TIME SECONDS(9) /* RFC 4861 section 7.3.3: a delay, and three probes. */

enum probe probe_gateway(const struct route_entry *path, bool patient)
{
    /* A dual-stack socket sends to a mapped address by IPv4. */
    const struct sockaddr_in6 to = {AF_INET6, htons(DISCARD_PORT), 0, path->gateway, path->link};
    const int fd =
        IN6_IS_ADDR_UNSPECIFIED(&path->gateway) ? -1 : sys_socket(AF_INET6, SOCK_DGRAM, 0);
    if (fd < 0)
        return PROBE_NOT_POSSIBLE;
    sys_setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){false}, sizeof(int));
    SYS(sendto, fd, "", 0, 0, &to, sizeof to);
    close(fd);
    for (const uint64_t began = clock_now();; poll(NULL, 0, LOOK_MS)) {
        const uint16_t state = neighbour_state(&path->gateway, path->link);
        const uint64_t waited = clock_now() - began;
        if (state & NUD_REACHABLE)
            return PROBE_ANSWERED;
        if ((state & NUD_FAILED) || ((state & NUD_INCOMPLETE) && waited > FIRST_ANSWER_TIME))
            return PROBE_SILENT;
        const bool doubted = patient && (state & (NUD_DELAY | NUD_PROBE));
        if (!(doubted || (state & NUD_INCOMPLETE)) || waited > REACHABILITY_TIME)
            return PROBE_NOT_POSSIBLE;
    }
}

struct text path_describe(const struct route_entry *path)
{
    struct text via = {""};
    if (!IN6_IS_ADDR_UNSPECIFIED(&path->gateway))
        via = text_format(" via %s", address_describe(&path->gateway).s);
    return text_format("%s%s dev %s",
                       route_length(path) ? text_format("a /%u", route_length(path)).s : "default",
                       via.s, path->link ? text_escape(link_to_show(path->link).name).s : "lo");
}

/* The first link that lacks a carrier, or else the first that is down. */
static void note_dead_link(const struct link_entry *link, void *context)
{
    struct link_entry *dead = context;
    if (!(link->flags & (IFF_LOOPBACK | IFF_NOARP | IFF_RUNNING)) &&
        (!dead->ifindex || (link->flags & ~dead->flags & IFF_UP)))
        *dead = *link;
}

static const struct link *main_link(const struct network *network)
{
    const struct link *best = network->links.at;
    FOR_EACH (link, network->links)
        if (link->subnets.count > 0 && (best->subnets.count == 0 || link->has_default_route))
            best = link;
    return best;
}

void examine_link(struct host *host)
{
    struct link_entry dead = {0};
    links_each(note_dead_link, &dead);
    if (host->world.network.links.count > 0)
        GOOD("%s has a carrier", text_escape(main_link(&host->world.network)->name).s);
    else if (dead.ifindex && !(dead.flags & IFF_UP))
        FAULT(FIX(IF_NOT_MEANT RUN("sudo ip link set %s up"), word_for_command(dead.name)),
              "there is no carrier: %s is down", text_escape(dead.name).s);
    else
        FAULT("plug in the cable, or join a network", "%s has no carrier",
              dead.ifindex ? text_escape(dead.name).s : "this host");
}

/* It may be deprecated, or on lo. A duplicate stays tentative. */
static void note_global_address(const struct address_entry *address, void *link)
{
    if (!IN6_IS_ADDR_LINKLOCAL(&address->local) && !IN6_IS_ADDR_LOOPBACK(&address->local) &&
        (address->flags & (IFA_F_TENTATIVE | IFA_F_OPTIMISTIC)) != IFA_F_TENTATIVE)
        *(uint32_t *)link = address->link;
}

void examine_address(struct host *host)
{
    const struct network *network = &host->world.network;
    uint32_t addressed = 0;
    if (network->links.count == 0)
        return;
    if (main_link(network)->subnets.count > 0)
        addressed = main_link(network)->ifindex;
    else
        addresses_each(AF_INET6, note_global_address, &addressed);
    host->has_address = addressed != 0;
    if (host->has_address) {
        GOOD("%s has a global IPv6 address", text_escape(link_to_show(addressed).name).s);
        return;
    }
    FOR_EACH (link, network->links) {
        if (sysctl_is(text_format("net/ipv6/conf/%s/disable_ipv6", link->name).s, "1")) {
            FAULT(fix_for_all(network,
                              FIX(IF_NOT_MEANT RUN("sudo sysctl net/ipv6/conf/%s/disable_ipv6=0"),
                                  word_for_command(link->name))),
                  "IPv6 is disabled on %s", text_escape(link->name).s);
            return;
        }
    }
    FAULT(FIREWALL ", and see that the network gives addresses",
          "no interface has a global IPv6 address");
}

/* That of the prefix in use, or else the default one. */
static struct route_entry route_in_use(const struct overview *overview)
{
    const struct route_entry route = overview->in_use.count > 0
                                         ? route_to_prefix(&overview->in_use.at[0].prefix)
                                         : (struct route_entry){0};
    return route_exists(&route) ? route : route_to(&anywhere6);
}

void examine_route(struct host *host)
{
    const struct route_entry path = route_to(&anywhere6), used = route_in_use(host->overview);
    if (route_exists(&path))
        GOOD("%s", path_describe(&path).s);
    else if (route_exists(&used))
        FACT("there is no IPv6 default route");
    else
        FAULT(fix_for_all(&host->world.network,
                          FIREWALL ", or " RUN("sudo ip -6 route add default via ROUTER")),
              "there is no IPv6 default route");
}

void examine_router(struct host *host)
{
    const struct route_entry path = route_in_use(host->overview);
    const enum probe probe =
        probe_gateway(&path, host->target.host && !trial_got_there(&host->target.trial));
    const struct text router = show_ipv6(&path.gateway);
    if (probe == PROBE_ANSWERED)
        GOOD("%s answers", router.s);
    else if (probe == PROBE_SILENT)
        FAULT(FIREWALL ", and see that the router is up",
              "%s does not answer Neighbor Discovery, which is ICMPv6", router.s);
    else if (!IN6_IS_ADDR_UNSPECIFIED(&path.gateway))
        UNTESTED("%s was not tested", router.s);
}
