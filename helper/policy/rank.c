#include "helper/policy/rank.h"

#include "common/clock.h"
#include "helper/policy/checks.h"
#include "helper/policy/resolvers.h"

#include <bsd/string.h>

typedef bool order_function(const struct world *, const struct offer *a, const struct offer *b);

/* An offer passes only those that it overtakes, so the last ranking settles every tie. */
static void sort(struct world *world, order_function *overtakes)
{
    struct offer *at = world->state.offers.at;
    for (size_t i = 1; i < world->state.offers.count; i++) {
        const struct offer moving = at[i];
        size_t place = i;
        for (; place > 0 && overtakes(world, &moving, &at[place - 1]); place--)
            at[place] = at[place - 1];
        at[place] = moving;
    }
}

static bool is_fixed(const struct offer *offer, const struct prefix *prefix)
{
    return offer->source == SOURCE_STATIC && prefix_equal(&offer->prefix, prefix);
}

/* learn_settings() has removed those of an earlier list. */
static void add_fixed_prefixes(struct world *world)
{
    for (size_t i = 0; i < world->config.prefix_count; i++) {
        const struct prefix *prefix = &world->config.prefixes[i];
        bool known = false;
        FOR_EACH (offer, world->state.offers)
            known |= is_fixed(offer, prefix);
        struct offer *slot = known ? NULL : APPEND(world->state.offers);
        if (slot)
            *slot = (struct offer){.expires = NEVER, .prefix = *prefix, .source = SOURCE_STATIC};
    }
}

static bool is_wanted(const struct config *config, const struct offer *offer)
{
    if (offer->source != SOURCE_STATIC)
        return config_uses(config, offer->source);
    for (size_t i = 0; config->enabled && i < config->prefix_count; i++)
        if (is_fixed(offer, &config->prefixes[i]))
            return true;
    return false;
}

static enum offer_status own_status(const struct world *world, const struct offer *offer,
                                    struct prefix_route route)
{
    const struct config *config = &world->config;
    const struct check *check = state_check(&world->state, offer);
    if (!is_wanted(config, offer))
        return OFFER_IGNORED;
    if (offer->source == SOURCE_DNS && config->validate == VALIDATE_REQUIRE &&
        offer->validation != VALIDATION_GOOD)
        return OFFER_UNVALIDATED;
    if (!route.exists)
        return OFFER_NO_ROUTE;
    if (!route_leaves_by(route, offer->standing.ifindex))
        return OFFER_WRONG_INTERFACE;
    if (check && check->reach != REACH_UNKNOWN)
        return check->reach == REACH_WORKS ? OFFER_WORKING : OFFER_FAILING;
    const bool is_new =
        (!check || check->finished == 0) && (config->check_port != 0 || !world->cannot_ping);
    return is_new && config->check_server[0] != '\0' ? OFFER_AWAITS_CHECK : OFFER_UNCHECKED;
}

/* Judges an offer by itself. */
static void assess(const struct world *world, struct offer *offer)
{
    const struct prefix_route route = network_route_to(&world->network, &offer->prefix);
    struct standing *standing = &offer->standing;
    const uint32_t own = offer_link(&world->config, offer);
    *standing = (struct standing){.ifindex = own            ? own
                                             : route.exists ? route.ifindex
                                                            : offer->ifindex};
    const struct link *link = network_link(&world->network, standing->ifindex);
    if (link && offer->source != SOURCE_STATIC)
        strlcpy(standing->interface, link->name, sizeof standing->interface);
    standing->status = own_status(world, offer, route);
}

/*
 * Without a check-server few prefixes can be checked, so one that is not counts as working. With
 * one, a failure may be the check-server's own, so a new prefix is no better than one that has
 * failed until it has passed.
 */
static enum offer_status merit(const struct world *world, const struct offer *offer)
{
    const enum offer_status status = offer->standing.status;
    if (status == OFFER_UNCHECKED && world->config.check_server[0] == '\0')
        return OFFER_WORKING;
    return status == OFFER_AWAITS_CHECK ? OFFER_FAILING : status;
}

/* Whether a's source comes before b's, and a has done nothing to lose that place. */
static bool has_precedence(const struct world *world, const struct offer *a, const struct offer *b)
{
    const bool is_proven =
        merit(world, a) >= merit(world, b) &&
        (a->standing.status != OFFER_AWAITS_CHECK || b->standing.status != OFFER_FAILING);
    return config_rank(&world->config, a->source) < config_rank(&world->config, b->source) &&
           is_proven && offer_is_steady(world, a);
}

/* A flood may hide the true prefix, so it is used; but last, and in place of nothing. */
static bool is_better(const struct world *world, const struct offer *a, const struct offer *b)
{
    if (merit(world, a) != merit(world, b))
        return merit(world, a) > merit(world, b);
    const bool a_is_flooded = state_is_flooded(&world->state, a);
    if (a_is_flooded != state_is_flooded(&world->state, b))
        return !a_is_flooded;
    return has_precedence(world, a, b);
}

/* Its status, given the other offers, of which those before it have had theirs. */
static enum offer_status final_status(const struct world *world, const struct offer *offer)
{
    const struct state *state = &world->state;
    const struct standing *own = &offer->standing;
    size_t ahead = 0;
    bool any_works = false;
    FOR_EACH (other, state->offers) {
        const bool same_link = other->standing.ifindex == own->ifindex;
        if (other->standing.status < OFFER_LEFT_OUT)
            continue;
        any_works |= other->standing.status == OFFER_WORKING;
        if (other < offer &&
            (++ahead == MAX_PREFIXES || prefix_equal(&other->prefix, &offer->prefix)))
            return OFFER_OUTRANKED;
        if (same_link && has_precedence(world, other, offer) && !state_is_flooded(state, other) &&
            !state_is_flooded(state, offer))
            return OFFER_OUTRANKED;
        /* A prefix that has no route would leave by no interface, so it yields to any that has. */
        if (own->status == OFFER_NO_ROUTE && own->ifindex != 0 && !same_link &&
            other->standing.status > OFFER_NO_ROUTE)
            return OFFER_WRONG_INTERFACE;
    }
    return any_works && own->status <= OFFER_FAILING ? OFFER_LEFT_OUT : own->status;
}

static bool is_used_sooner(const struct world *world, const struct offer *a, const struct offer *b)
{
    (void)world;
    return !offer_is_in_use(b) && a->standing.status > b->standing.status;
}

void rank(struct world *world)
{
    add_fixed_prefixes(world);
    FOR_EACH (offer, world->state.offers)
        assess(world, offer);
    sort(world, is_better);
    /* A server is judged by its own offers, even if another source outranks them. */
    resolvers_rank(world);
    FOR_EACH (offer, world->state.offers)
        if (offer_is_in_use(offer))
            offer->standing.status = final_status(world, offer);
    sort(world, is_used_sooner);
}

/* The discoveries are in the order of the servers. */
static bool is_from_earlier_server(const struct world *world, const struct offer *a,
                                   const struct offer *b)
{
    const struct discovery *of_a = state_discovery(&world->state, a->discovery);
    const struct discovery *of_b = state_discovery(&world->state, b->discovery);
    return of_a && of_b && of_a < of_b;
}

void rank_forget_failures(struct world *world)
{
    FOR_EACH (check, world->state.checks)
        if (offer_of_check(world, check))
            check->recovered = 0;
    REMOVE_IF(offer, world->state.offers, offer->source == SOURCE_STATIC);
    sort(world, is_from_earlier_server);
}
