/* Whether a VPN that has all of IPv4 has left itself a way to its server. */
#include "helper/doctor/doctor.h"
#include "helper/net/ipv4.h"
#include "helper/netlink/links.h"
#include "helper/netlink/routes.h"
#include "helper/netlink/rules.h"

static bool note_host_route(const struct route_entry *route, void *found)
{
    *(bool *)found |= route->to.length == 128 && !IN6_IS_ADDR_UNSPECIFIED(&route->gateway);
    return true;
}

static void note_mark(const struct rule_entry *rule, void *found)
{
    *(bool *)found |= rule->mark_mask != 0;
}

/* A VPN keeps its own packets out of its tunnel by a host route, in either family, or by a mark. */
void examine_tunnel(struct host *host)
{
    struct host_ipv4 ipv4;
    bool found = false;
    if (host->clat.obstacle.state != CLAT_UP || ipv4_survey(&ipv4) != 0 || ipv4.tunnel == 0 ||
        ipv4_is_provided(&ipv4))
        return;
    routes_each((struct route_filter){AF_INET, .link = ipv4.device.ifindex}, note_host_route,
                &found);
    routes_each((struct route_filter){AF_INET6, .link = host->clat.uplink}, note_host_route,
                &found);
    rules_each(AF_INET, note_mark, &found);
    if (!found)
        FLAW(host->target.host,
             "if its server has an IPv4 address, " RUN("sudo ip route add SERVER via 192.0.0.8"),
             "the tunnel %s has all of IPv4, and there is no host route to its server, which "
             "NetworkManager leaves out",
             text_escape(link_to_show(ipv4.tunnel).name).s);
}
