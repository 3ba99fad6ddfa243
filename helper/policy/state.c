#include "helper/policy/state.h"

#include "common/clock.h"
#include "common/tables.h"

#include <string.h>

uint32_t discovery_key(const struct discovery *discovery)
{
    char identity[sizeof discovery->link + sizeof discovery->server];
    memcpy(mempcpy(identity, &discovery->link, sizeof discovery->link), &discovery->server,
           sizeof discovery->server);
    return 1U << 30 | (uint32_t)(tables_checksum(identity, sizeof identity) >> 35);
}

struct discovery *state_discovery(const struct state *state, uint32_t key)
{
    FOR_EACH (discovery, state->discoveries)
        if (discovery_key(discovery) == key)
            return (struct discovery *)discovery;
    return NULL;
}

bool offer_is_from(const struct offer *offer, const struct discovery *discovery)
{
    return offer->source == SOURCE_DNS && offer->discovery == discovery_key(discovery);
}

static bool has_answered(const struct discovery *discovery)
{
    return discovery->outcome == OUTCOME_PREFIXES || discovery->outcome == OUTCOME_NO_DNS64;
}

bool state_lacks_answer(const struct state *state, const struct discovery *discovery)
{
    if (discovery->standby || has_answered(discovery))
        return false;
    FOR_EACH (offer, state->offers)
        if (offer_is_from(offer, discovery))
            return true;
    FOR_EACH (other, state->discoveries)
        if (other->link == discovery->link && has_answered(other))
            return discovery->outcome == OUTCOME_NOT_ASKED;
    return true;
}

struct link_record *state_link(struct state *state, uint32_t ifindex)
{
    FOR_EACH (record, state->links)
        if (record->ifindex == ifindex)
            return record;
    return NULL;
}

bool check_is_for(const struct check *check, const struct offer *offer)
{
    return check->ifindex == offer->standing.ifindex &&
           prefix_equal(&check->prefix, &offer->prefix);
}

bool check_has_failed(const struct check *check)
{
    return check->reach == REACH_FAILS || check->recovered != 0;
}

struct check *state_check(const struct state *state, const struct offer *offer)
{
    FOR_EACH (check, state->checks)
        if (check_is_for(check, offer))
            return (struct check *)check;
    return NULL;
}

uint32_t offer_link(const struct config *config, const struct offer *offer)
{
    return offer->source == SOURCE_DNS && config->server_count > 0 ? 0 : offer->ifindex;
}

bool offer_is_in_use(const struct offer *offer)
{
    return offer->standing.status >= OFFER_NO_ROUTE;
}

enum reach offer_reach(const struct state *state, const struct offer *offer)
{
    const struct check *check = state_check(state, offer);
    const enum reach checked = check ? check->reach : REACH_UNKNOWN;
    const bool has_no_route = offer->standing.status == OFFER_NO_ROUTE ||
                              (offer->standing.status == OFFER_LEFT_OUT && checked != REACH_FAILS);
    return has_no_route ? REACH_NO_ROUTE : checked;
}

const struct offer *state_best_offer(const struct state *state)
{
    const struct offer *first = state->offers.at;
    return state->offers.count > 0 && first->standing.status != OFFER_IGNORED ? first : NULL;
}

bool state_is_flooded(const struct state *state, const struct offer *offer)
{
    size_t count = 0;
    FOR_EACH (other, state->offers)
        count += other->source == SOURCE_RA && other->ifindex == offer->ifindex;
    return offer->source == SOURCE_RA && count >= MAX_ADVERTISED_PREFIXES;
}

uint64_t state_next_discovery(const struct state *state)
{
    uint64_t next = NEVER;
    FOR_EACH (discovery, state->discoveries)
        if (!discovery->standby && discovery->due < next)
            next = discovery->due;
    return next;
}

bool outcome_is_failure(enum outcome outcome)
{
    return outcome == OUTCOME_NO_ANSWER || outcome == OUTCOME_JUNK;
}
