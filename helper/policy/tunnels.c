#include "helper/policy/tunnels.h"

#include "common/clock.h"

#include <sys/param.h>

/* An offer is extended when half of this is left, which is two ticks of the timer. */
#define EXTENSION SECONDS(300)

static bool is_tunnel(const struct network *network, uint32_t ifindex)
{
    const struct link *link = network_link(network, ifindex);
    return link && link->is_tunnel;
}

/* A tunnel that leads only to some network of its own changes nothing for us. */
static bool any_takes_over(const struct network *network)
{
    bool any = network->ipv4_tunnel != 0 || is_tunnel(network, network->default_link);
    FOR_EACH (route, network->prefix_routes)
        any |= is_tunnel(network, route->ifindex);
    FOR_EACH (route, network->server_routes)
        any |= is_tunnel(network, route->ifindex);
    return any;
}

bool tunnels_hold(const struct world *world, const struct offer *offer)
{
    return offer->source == SOURCE_DNS && !is_tunnel(&world->network, offer->ifindex) &&
           any_takes_over(&world->network);
}

void tunnels_extend(struct world *world)
{
    FOR_EACH (offer, world->state.offers)
        if (offer->expires <= world->now + EXTENSION / 2 && tunnels_hold(world, offer))
            offer->expires = world->now + EXTENSION;
}

uint64_t tunnels_next_extension(const struct world *world)
{
    uint64_t next = NEVER;
    FOR_EACH (offer, world->state.offers)
        if (tunnels_hold(world, offer))
            next = MIN(next, offer->expires - MIN(offer->expires, EXTENSION / 2));
    return next;
}

bool tunnels_link_has_answered(const struct world *world, const struct offer *offer)
{
    const struct state *state = &world->state;
    FOR_EACH (other, state->offers)
        if (other->ifindex == offer->ifindex && state_discovery(state, other->discovery))
            return true;
    FOR_EACH (discovery, state->discoveries)
        if (discovery->link == offer->ifindex && discovery->outcome == OUTCOME_NO_DNS64)
            return true;
    return false;
}

uint32_t tunnels_link_to_retry(const struct world *world, const struct discovery *discovery,
                               uint32_t usual)
{
    const struct network *network = &world->network;
    bool has_prefix = false;
    FOR_EACH (offer, world->state.offers) {
        if (offer->ifindex == 0 || is_tunnel(network, offer->ifindex))
            continue;
        if (offer_is_from(offer, discovery))
            return offer->ifindex;
        has_prefix = true;
    }
    /*
     * The server may be the VPN's own, so it is asked outside only if the VPN may be dead for want
     * of a prefix.
     */
    if (!is_tunnel(network, usual) || has_prefix || network->has_ipv4)
        return 0;
    FOR_EACH (link, network->links)
        if (link->has_default_route && !link->is_tunnel)
            return link->ifindex;
    return 0;
}
