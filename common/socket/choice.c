#include "common/socket/choice.h"

#include "common/rule.h"
#include "common/sys.h"

enum mode choice_of_mode(const struct cache *cache)
{
    if (cache->flags & CACHE_NO_SOCKETS)
        return MODE_IDLE;
    if (route_has_default())
        return cache->flags & CACHE_ALWAYS ? MODE_RULE_FIRST : MODE_IDLE;
    return route_default() == ROUTE_ONE_WAY ? MODE_RULE_FIRST : MODE_KERNEL_FIRST;
}

static bool has_ipv6_route(const struct prefix *prefix, struct in_addr v4)
{
    const struct sockaddr_in6 peer = {AF_INET6, htons(DISCARD_PORT), 0, prefix_embed(prefix, v4),
                                      0};
    const int fd = sys_socket(AF_INET6, SOCK_DGRAM, 0);
    if (fd < 0)
        return false;
    const bool routed = sys_connect(fd, &peer, sizeof peer) == 0;
    sys_close(fd);
    return routed;
}

/* Whether a call that the kernel would take is better left to it, whatever the rule says. */
static bool is_better_native(struct in_addr v4, int interface)
{
    /* The kernel takes any address for a neighbour on a named interface, even one without IPv4. */
    if (interface != 0)
        return route_probe_with(v4, SO_BINDTOIFINDEX, interface) != ROUTE_ONE_WAY;
    /* After a lookup the program can fall back on IPv4, but here it would lose its LAN. */
    return address_is_private(v4) && route_probe_with(v4, SO_DONTROUTE, true) == ROUTE_EXISTS;
}

bool choice_of_prefix(const struct cache *cache, struct in_addr v4, enum occasion occasion,
                      int interface, struct prefix *chosen)
{
    /* The kernel's error also comes from ICMP and from policy routing, so the rule asks again. */
    route_function *route = occasion == NEW_PREFIX ? route_ignore : route_probe_for_socket;
    if ((cache->flags & CACHE_NO_SOCKETS) || rule_address(cache, v4, route) != VERDICT_SYNTHESIZE ||
        ((occasion == UNTRIED || occasion == CONNECTING) && is_better_native(v4, interface)))
        return false;
    for (size_t rank = 0; rank < rule_ranks(cache); rank++) {
        const struct prefix *prefix = rule_prefix(cache, v4, rank);
        if (prefix && ((occasion == CONNECTING && rank + 1 == rule_ranks(cache)) ||
                       has_ipv6_route(prefix, v4))) {
            *chosen = *prefix;
            return true;
        }
    }
    return false;
}
