#include "helper/selection.h"

#include "common/clock.h"

static enum standing judge(const struct state *state, const struct offer *offer)
{
    FOR_EACH (earlier, state->choices)
        if (prefix_equal(&earlier->offer.prefix, &offer->prefix))
            return STANDING_OUTRANKED;
    return STANDING_IN_USE;
}

static void consider(struct state *state, const struct offer *offer)
{
    const struct choice choice = {.offer = *offer, .standing = judge(state, offer)};
    struct choice *slot = APPEND(state->choices);
    if (slot)
        *slot = choice;
}

void selection_choose(struct world *world)
{
    const struct config *config = &world->config;
    struct state *state = &world->state;
    state->choices.count = 0;
    for (size_t i = 0; config->enabled && i < config->prefix_count; i++)
        consider(state, &(struct offer){.expires = NEVER, .prefix = config->prefixes[i]});
    REMOVE_IF(offer, state->offers,
              offer->expires <= world->now || !config_uses(config, offer->source));
    FOR_EACH (offer, state->offers)
        consider(state, offer);
}
