#include "helper/policy/checks.h"

#include "common/clock.h"

/* How long a better source must have worked again before traffic goes back to it. */
#define PROBATION SECONDS(3600)

bool offer_is_steady(const struct world *world, const struct offer *offer)
{
    const enum offer_status status = offer->standing.status;
    if (status < OFFER_AWAITS_CHECK && status != OFFER_WRONG_INTERFACE)
        return false;
    const struct check *check = state_check(&world->state, offer);
    return !check || check->recovered == 0 || check->recovered + PROBATION <= world->now;
}

static bool can_be_checked(const struct config *config, const struct offer *offer)
{
    /* No operator owns the reverse zone of the well-known prefix, and a fixed one asks no DNS. */
    return offer->standing.status > OFFER_NO_ROUTE &&
           (config->check_server[0] != '\0' ||
            (offer->source != SOURCE_STATIC && !prefix_is_well_known(&offer->prefix)));
}

const struct offer *offer_of_check(const struct world *world, const struct check *check)
{
    FOR_EACH (offer, world->state.offers) {
        const bool has_failed =
            offer->standing.status == OFFER_LEFT_OUT && check->reach == REACH_FAILS;
        if ((has_failed || can_be_checked(&world->config, offer)) && check_is_for(check, offer))
            return offer;
    }
    return NULL;
}

static uint64_t fingerprint(const struct world *world, const struct check *check)
{
    const struct link *link = network_link(&world->network, check->ifindex);
    return config_check_fingerprint(&world->config) + world->network.default_route +
           (link ? link->fingerprint : 0);
}

/* In a full list, it takes the place of the oldest that is for no offer. */
static struct check *add_check(struct world *world)
{
    struct checks *checks = &world->state.checks;
    size_t excess = checks->count == COUNT(checks->at);
    REMOVE_IF(check, *checks, excess > 0 && !offer_of_check(world, check) && excess--);
    return APPEND(*checks);
}

void checks_assign(struct world *world)
{
    struct state *state = &world->state;
    REMOVE_IF(check, state->checks, !offer_of_check(world, check) && !check_has_failed(check));
    FOR_EACH (offer, state->offers) {
        if (!can_be_checked(&world->config, offer) || state_check(state, offer))
            continue;
        struct check *check = add_check(world);
        if (check)
            *check = (struct check){
                .due = world->now, .prefix = offer->prefix, .ifindex = offer->standing.ifindex};
    }
    FOR_EACH (check, state->checks) {
        const uint64_t print = fingerprint(world, check);
        if (check->fingerprint != print)
            check->due = world->now;
        check->fingerprint = print;
    }
}
