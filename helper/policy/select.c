#include "helper/policy/select.h"

#include "common/clock.h"
#include "common/tables.h"

#include <bsd/string.h>

/* How long a better source must have worked again before traffic goes back to it. */
#define PROBATION SECONDS(3600)

static const struct check *check_of(const struct world *world, const struct offer *offer)
{
    struct offer placed = *offer;
    if (offer->ifindex == 0)
        placed.ifindex = network_route_to(&world->network, &offer->prefix).ifindex;
    const struct check *check = state_check(&world->state, &placed);
    static const struct check none;
    return check ? check : &none;
}

enum reach offer_reach(const struct world *world, const struct offer *offer)
{
    return network_route_to(&world->network, &offer->prefix).exists ? check_of(world, offer)->reach
                                                                    : REACH_NO_ROUTE;
}

static bool lacks_validation(const struct world *world, const struct offer *offer)
{
    return offer->source == SOURCE_DNS && world->config.validate == VALIDATE_REQUIRE &&
           offer->validation != VALIDATION_GOOD;
}

bool offer_is_usable(const struct world *world, const struct offer *offer)
{
    const enum reach reach = offer_reach(world, offer);
    return !lacks_validation(world, offer) && reach != REACH_FAILS && reach != REACH_NO_ROUTE;
}

bool offer_is_steady(const struct world *world, const struct offer *offer)
{
    const uint64_t recovered = check_of(world, offer)->recovered;
    return offer_is_usable(world, offer) && (recovered == 0 || recovered + PROBATION <= world->now);
}

/* With a check-server, a new prefix waits for its check before it takes a working one's place. */
static bool awaits_check(const struct world *world, const struct choice *choice)
{
    return world->config.check_server[0] != '\0' && choice->reach == REACH_UNKNOWN;
}

/* Judges an offer by itself. One that belongs to no interface takes that of its route. */
static struct choice assess(struct world *world, const struct offer *offer)
{
    const struct prefix_route route = network_route_to(&world->network, &offer->prefix);
    struct choice choice = {.offer = *offer, .status = CHOICE_IN_USE};
    if (offer->ifindex == 0)
        choice.offer.ifindex = route.ifindex;
    const struct link *link = network_link(&world->network, choice.offer.ifindex);
    if (link && offer->source != SOURCE_STATIC)
        strlcpy(choice.interface, link->name, sizeof choice.interface);
    choice.reach = offer_reach(world, offer);
    if (lacks_validation(world, offer))
        choice.status = CHOICE_UNVALIDATED;
    else if (route.exists && !route_leaves_by(route, choice.offer.ifindex))
        choice.status = CHOICE_WRONG_INTERFACE;
    return choice;
}

/* Choices are made best source first, so whatever outranks this one is in the list already. */
static bool is_outranked(const struct world *world, const struct choice *choice)
{
    const bool flooded = state_is_flooded(&world->state, &choice->offer);
    size_t in_use = 0;
    FOR_EACH (earlier, world->state.choices) {
        if (earlier->status != CHOICE_IN_USE)
            continue;
        const bool is_better = !flooded && earlier->offer.ifindex == choice->offer.ifindex &&
                               earlier->offer.source != choice->offer.source &&
                               offer_is_steady(world, &earlier->offer) &&
                               !(awaits_check(world, earlier) && choice->reach == REACH_WORKS);
        if (++in_use == MAX_PREFIXES || is_better ||
            prefix_equal(&earlier->offer.prefix, &choice->offer.prefix))
            return true;
    }
    return false;
}

static void consider(struct world *world, const struct offer *offer)
{
    struct choice choice = assess(world, offer);
    if (choice.status == CHOICE_IN_USE && is_outranked(world, &choice))
        choice.status = CHOICE_OUTRANKED;
    struct choice *slot = APPEND(world->state.choices);
    if (slot)
        *slot = choice;
}

/* By interface, so that the order does not depend on which was refreshed last. */
static void consider_source(struct world *world, enum source source, bool flooded)
{
    for (size_t i = 0; i <= world->network.links.count; i++) {
        const uint32_t ifindex =
            i < world->network.links.count ? world->network.links.at[i].ifindex : 0;
        FOR_EACH (offer, world->state.offers)
            if (offer->source == source && offer->ifindex == ifindex &&
                state_is_flooded(&world->state, offer) == flooded)
                consider(world, offer);
    }
}

/* A prefix that has no route now would leave by no interface, so it yields to any that has one. */
static void hold_back_unrouted(struct state *state)
{
    FOR_EACH (routed, state->choices)
        FOR_EACH (choice, state->choices)
            if (routed->status == CHOICE_IN_USE && routed->reach != REACH_NO_ROUTE &&
                choice->status == CHOICE_IN_USE && choice->reach == REACH_NO_ROUTE &&
                choice->offer.ifindex != 0 && choice->offer.ifindex != routed->offer.ifindex)
                choice->status = CHOICE_WRONG_INTERFACE;
}

static unsigned tier(const struct world *world, const struct choice *choice)
{
    if (choice->status != CHOICE_IN_USE)
        return 3;
    return choice_fails(choice) ? 2 : awaits_check(world, choice);
}

/*
 * One that has recovered goes behind those that kept working, so that traffic does not flap. If all
 * fail, the check-server may be at fault, so the last one to have worked stays first.
 */
static bool goes_before(const struct world *world, const struct choice *a, const struct choice *b)
{
    const struct check *of_a = check_of(world, &a->offer), *of_b = check_of(world, &b->offer);
    if (tier(world, a) != tier(world, b) || a->status != CHOICE_IN_USE)
        return tier(world, a) < tier(world, b);
    return choice_fails(a) ? of_a->last_worked > of_b->last_worked
                           : of_a->recovered < of_b->recovered;
}

/* A stable sort: those that fail go behind those that work, and are not dropped. */
static void sort_choices(struct world *world)
{
    struct choice *at = world->state.choices.at;
    for (size_t i = 1; i < world->state.choices.count; i++) {
        const struct choice moving = at[i];
        size_t place = i;
        for (; place > 0 && goes_before(world, &moving, &at[place - 1]); place--)
            at[place] = at[place - 1];
        at[place] = moving;
    }
}

void select_prefixes(struct world *world)
{
    const struct config *config = &world->config;
    world->state.choices.count = 0;
    for (size_t i = 0; config->enabled && i < config->prefix_count; i++)
        consider(world, &(struct offer){.expires = NEVER, .prefix = config->prefixes[i]});
    for (size_t i = 0; i < config->source_count; i++)
        if (config_uses(config, config->sources[i]))
            consider_source(world, config->sources[i], false);
    /* A flood may hide the true prefix, so it is used; but last, and in place of nothing. */
    if (config_uses(config, SOURCE_RA))
        consider_source(world, SOURCE_RA, true);
    hold_back_unrouted(&world->state);
    sort_choices(world);
}

static bool can_be_checked(const struct config *config, const struct choice *choice)
{
    /* No operator owns the reverse zone of the well-known prefix, and a fixed one asks no DNS. */
    return choice->status == CHOICE_IN_USE && choice->reach != REACH_NO_ROUTE &&
           (config->check_server[0] != '\0' || (choice->offer.source != SOURCE_STATIC &&
                                                !prefix_is_well_known(&choice->offer.prefix)));
}

const struct choice *choice_of_check(const struct world *world, const struct check *check)
{
    FOR_EACH (choice, world->state.choices)
        if (can_be_checked(&world->config, choice) && check_is_for(check, &choice->offer))
            return choice;
    return NULL;
}

void select_checks(struct world *world)
{
    struct state *state = &world->state;
    REMOVE_IF(check, state->checks, !choice_of_check(world, check));
    FOR_EACH (choice, state->choices) {
        if (!can_be_checked(&world->config, choice))
            continue;
        const struct link *link = network_link(&world->network, choice->offer.ifindex);
        const uint64_t print = tables_checksum(world->config.check_server, DOMAIN_SIZE) +
                               (link ? link->fingerprint : 0);
        struct check *check = state_check(state, &choice->offer);
        if (!check && (check = APPEND(state->checks)))
            *check = (struct check){.due = world->now,
                                    .fingerprint = print,
                                    .prefix = choice->offer.prefix,
                                    .ifindex = choice->offer.ifindex};
        if (check && check->fingerprint != print) {
            check->fingerprint = print;
            check->due = world->now;
        }
    }
}
