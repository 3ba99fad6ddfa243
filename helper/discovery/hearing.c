#include "helper/discovery/hearing.h"

#include "common/clock.h"

static bool is_offer(const struct offer *offer, const struct fact *fact)
{
    return offer->source == SOURCE_RA && offer->ifindex == fact->ifindex &&
           prefix_equal(&offer->prefix, &fact->item.prefix);
}

static bool is_resolver(const struct resolver *resolver, const struct fact *fact)
{
    return resolver->origin == RESOLVER_FROM_RA && resolver->ifindex == fact->ifindex &&
           IN6_ARE_ADDR_EQUAL(&resolver->address, &fact->item.prefix.address);
}

static bool is_known(const struct state *state, const struct fact *fact)
{
    FOR_EACH (offer, state->offers)
        if (is_offer(offer, fact))
            return true;
    FOR_EACH (resolver, state->resolvers)
        if (advert_item_is_resolver(&fact->item) && is_resolver(resolver, fact))
            return true;
    return false;
}

static void add_fact(struct hearing *hearing, const struct state *known, const struct fact *fact)
{
    size_t new_on_link = 0;
    FOR_EACH (earlier, hearing->facts) {
        if (earlier->ifindex == fact->ifindex &&
            prefix_equal(&earlier->item.prefix, &fact->item.prefix)) {
            *earlier = *fact;
            return;
        }
        new_on_link += earlier->ifindex == fact->ifindex;
    }
    /* One noisy link must leave room for the others. */
    if (!is_known(known, fact)) {
        if (hearing->new_count == MAX_NEW_FACTS || new_on_link > MAX_ADVERT_ITEMS)
            return;
        hearing->new_count++;
    }
    struct fact *slot = APPEND(hearing->facts);
    if (slot)
        *slot = *fact;
}

void hearing_add(struct hearing *hearing, const struct state *known, const struct advert *advert,
                 uint64_t now)
{
    add_fact(hearing, known, &(struct fact){.ifindex = advert->ifindex});
    FOR_EACH (item, advert->items)
        add_fact(hearing, known, &(struct fact){advert->ifindex, *item, now});
}

static uint64_t expiry(const struct fact *fact)
{
    return fact->item.lifetime == INFINITE_LIFETIME ? NEVER
                                                    : fact->heard + SECONDS(fact->item.lifetime);
}

/* When a link's places are full, newcomers share the last, so a flood cannot shut them out for
 * hours. */
static void apply_prefix(struct state *state, const struct fact *fact)
{
    struct offer *last = NULL;
    size_t count = 0;
    if (fact->item.lifetime == 0) {
        REMOVE_IF(offer, state->offers, is_offer(offer, fact));
        return;
    }
    FOR_EACH (offer, state->offers) {
        if (is_offer(offer, fact)) {
            offer->expires = expiry(fact);
            return;
        }
        if (offer->source == SOURCE_RA && offer->ifindex == fact->ifindex) {
            last = offer;
            count++;
        }
    }
    /* Half of the list stays free for the other sources. */
    if (count < MAX_ADVERTISED_PREFIXES && state->offers.count < MAX_OFFERS / 2)
        last = APPEND(state->offers);
    else if (count < 2)
        return;
    if (last)
        *last = (struct offer){.expires = expiry(fact),
                               .prefix = fact->item.prefix,
                               .source = SOURCE_RA,
                               .ifindex = fact->ifindex};
}

static void apply_resolver(struct state *state, const struct fact *fact)
{
    size_t count = 0;
    if (fact->item.lifetime == 0) {
        REMOVE_IF(resolver, state->resolvers, is_resolver(resolver, fact));
        return;
    }
    FOR_EACH (resolver, state->resolvers) {
        if (is_resolver(resolver, fact)) {
            resolver->expires = expiry(fact);
            return;
        }
        count += resolver->origin == RESOLVER_FROM_RA && resolver->ifindex == fact->ifindex;
    }
    struct resolver *slot = count < MAX_ADVERTISED_RESOLVERS ? APPEND(state->resolvers) : NULL;
    if (slot)
        *slot = (struct resolver){expiry(fact), fact->item.prefix.address, fact->ifindex,
                                  RESOLVER_FROM_RA};
}

void hearing_apply(struct hearing *hearing, struct state *state)
{
    FOR_EACH (fact, hearing->facts) {
        struct link_record *record = state_link(state, fact->ifindex);
        if (!record)
            continue;
        record->heard = true;
        if (advert_item_is_resolver(&fact->item))
            apply_resolver(state, fact);
        else if (fact->item.prefix.length > 0)
            apply_prefix(state, fact);
    }
    hearing->facts.count = hearing->new_count = 0;
}
