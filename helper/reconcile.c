#include "helper/reconcile.h"

#include "common/clock.h"
#include "helper/discovery/schedule.h"

/* The two clocks are not read at the same instant. */
#define SHORTEST_SLEEP 500

static bool same_attachment(const struct link_record *record, const struct link *link)
{
    return link && link->attachment == record->attachment;
}

/* A link can move to another network without losing its carrier, and then loses its subnet. */
static bool same_network(const struct link_record *record, const struct link *link)
{
    if (!same_attachment(record, link))
        return false;
    FOR_EACH (subnet, link->subnets)
        if (*subnet == record->subnet)
            return true;
    return record->subnet == 0;
}

static void forget(struct state *state, uint32_t ifindex, bool keep_set)
{
    REMOVE_IF(offer, state->offers,
              offer->ifindex == ifindex && !(keep_set && offer->source == SOURCE_SET));
    REMOVE_IF(resolver, state->resolvers,
              resolver->ifindex == ifindex && !(keep_set && resolver->origin != RESOLVER_FROM_RA));
    REMOVE_IF(check, state->checks, check->ifindex == ifindex);
    FOR_EACH (inquiry, state->inquiries)
        if (inquiry->link == ifindex)
            inquiry->fingerprint = 0;
}

static void follow_links(struct world *world)
{
    struct state *state = &world->state;
    FOR_EACH (record, state->links) {
        const struct link *link = network_link(&world->network, record->ifindex);
        if (!same_network(record, link)) {
            /* Whoever ran `pref64 set` manages the addresses too, and runs it again if need be. */
            forget(state, record->ifindex, same_attachment(record, link));
            record->ifindex = 0;
        }
    }
    REMOVE_IF(record, state->links, record->ifindex == 0);
    FOR_EACH (link, world->network.links) {
        struct link_record *record = state_link(state, link->ifindex);
        if (!record && (record = APPEND(state->links)))
            *record =
                (struct link_record){.ifindex = link->ifindex, .attachment = link->attachment};
        if (record && record->subnet == 0 && link->subnets.count > 0)
            record->subnet = link->subnets.at[0];
    }
}

static void resolicit(struct link_record *record)
{
    record->heard = false;
    record->solicitations = 0;
}

void reconcile_resolicit(struct state *state)
{
    FOR_EACH (record, state->links)
        resolicit(record);
}

static void expire(struct world *world)
{
    struct state *state = &world->state;
    FOR_EACH (offer, state->offers) {
        /* Nobody may have been listening when the router renewed it, so we know nothing again. */
        struct link_record *record = state_link(state, offer->ifindex);
        if (offer->expires <= world->now && offer->source == SOURCE_RA && record && !world->watched)
            resolicit(record);
    }
    REMOVE_IF(offer, state->offers, offer->expires <= world->now);
    REMOVE_IF(resolver, state->resolvers,
              resolver->expires <= world->now || !state_link(state, resolver->ifindex));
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
    reconcile_resolicit(state);
    FOR_EACH (inquiry, state->inquiries)
        schedule_restart(inquiry, world->now);
    FOR_EACH (check, state->checks)
        check->due = world->now;
}

void reconcile(struct world *world)
{
    follow_links(world);
    expire(world);
    notice_resume(world);
}
