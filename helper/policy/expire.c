#include "helper/policy/expire.h"

#include "common/clock.h"
#include "helper/policy/due.h"
#include "helper/policy/tunnels.h"

#include <sys/param.h>

/* The two clocks are not read at the same instant. */
#define SHORTEST_SLEEP 500

/* Time for a router to repeat a prefix: to one solicitation, and after a resume to three. */
#define RECONFIRM SECONDS(5)
#define RECONFIRM_AFTER_RESUME SECONDS(13)

/* The link may be on another network, so what its routers said ends soon unless they repeat it. */
static void end_unless_repeated(struct state *state, struct link_record *record, uint64_t until)
{
    due_resolicit(record);
    FOR_EACH (offer, state->offers)
        if (offer->source == SOURCE_RA && offer->ifindex == record->ifindex)
            offer->expires = MIN(offer->expires, until);
    FOR_EACH (resolver, state->resolvers)
        if (resolver->origin == RESOLVER_FROM_RA && resolver->ifindex == record->ifindex)
            resolver->expires = MIN(resolver->expires, until);
}

static void forget(struct state *state, uint32_t ifindex)
{
    REMOVE_IF(offer, state->offers, offer->ifindex == ifindex);
    REMOVE_IF(resolver, state->resolvers, resolver->ifindex == ifindex);
    REMOVE_IF(check, state->checks, check->ifindex == ifindex);
    FOR_EACH (discovery, state->discoveries)
        if (discovery->link == ifindex)
            discovery->fingerprint = 0;
}

/* A link can move to another network without losing its carrier, and then loses its subnet. */
static void follow_subnet(struct world *world, struct link_record *record, const struct link *link)
{
    FOR_EACH (subnet, link->subnets)
        if (*subnet == record->subnet)
            return;
    if (record->subnet != 0)
        end_unless_repeated(&world->state, record,
                            world->now + (link->subnets.count > 0 ? RECONFIRM : 0));
    record->subnet = link->subnets.count > 0 ? link->subnets.at[0] : 0;
}

static void follow_links(struct world *world)
{
    struct state *state = &world->state;
    FOR_EACH (record, state->links) {
        const struct link *link = network_link(&world->network, record->ifindex);
        if (!link || link->attachment != record->attachment) {
            forget(state, record->ifindex);
            record->ifindex = 0;
        }
    }
    REMOVE_IF(record, state->links, record->ifindex == 0);
    FOR_EACH (link, world->network.links) {
        struct link_record *record = state_link(state, link->ifindex);
        if (!record && (record = APPEND(state->links)))
            *record =
                (struct link_record){.ifindex = link->ifindex, .attachment = link->attachment};
        if (record)
            follow_subnet(world, record, link);
    }
}

static void drop_expired(struct world *world)
{
    struct state *state = &world->state;
    FOR_EACH (offer, state->offers) {
        /* With nobody listening for its renewal, ask once more shortly before it ends. */
        struct link_record *record = state_link(state, offer->ifindex);
        if (offer->source == SOURCE_RA && record && !world->watched &&
            offer->expires <= world->now + REFRESH_LEAD &&
            (offer->expires <= world->now || record->solicited + REFRESH_LEAD < offer->expires) &&
            record->heard)
            due_resolicit(record);
    }
    REMOVE_IF(offer, state->offers, offer->expires <= world->now);
    REMOVE_IF(resolver, state->resolvers,
              resolver->expires <= world->now ||
                  (resolver->ifindex && !state_link(state, resolver->ifindex)));
}

/* The host may wake on another network with its links looking just the same. */
static void notice_resume(struct world *world)
{
    struct state *state = &world->state;
    const bool known = state->slept.count > 0;
    if (known && world->slept < state->slept.at[0] + SHORTEST_SLEEP)
        return;
    state->slept.count = 1;
    state->slept.at[0] = world->slept;
    if (!known)
        return;
    FOR_EACH (record, state->links)
        end_unless_repeated(state, record, world->now + RECONFIRM_AFTER_RESUME);
    FOR_EACH (discovery, state->discoveries)
        due_restart(discovery, world->now);
    FOR_EACH (check, state->checks)
        check->due = world->now;
}

void expire(struct world *world)
{
    follow_links(world);
    tunnels_extend(world);
    drop_expired(world);
    notice_resume(world);
}
