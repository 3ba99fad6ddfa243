#include "helper/policy/adverts.h"

#include "common/clock.h"

static bool is_offer(const struct offer *offer, const struct queued_item *entry)
{
    return offer->source == SOURCE_RA && offer->ifindex == entry->ifindex &&
           prefix_equal(&offer->prefix, &entry->item.prefix);
}

static bool is_resolver(const struct resolver *resolver, const struct queued_item *entry)
{
    return resolver->origin == RESOLVER_FROM_RA && resolver->ifindex == entry->ifindex &&
           IN6_ARE_ADDR_EQUAL(&resolver->address, &entry->item.prefix.address);
}

static bool is_known(const struct state *state, const struct queued_item *entry)
{
    FOR_EACH (offer, state->offers)
        if (is_offer(offer, entry))
            return true;
    FOR_EACH (resolver, state->resolvers)
        if (advert_item_is_resolver(&entry->item) && is_resolver(resolver, entry))
            return true;
    return false;
}

static void enqueue(struct advert_queue *queue, const struct state *known,
                    const struct queued_item *entry)
{
    size_t new_on_link = 0;
    FOR_EACH (earlier, queue->entries) {
        if (earlier->ifindex == entry->ifindex &&
            prefix_equal(&earlier->item.prefix, &entry->item.prefix)) {
            *earlier = *entry;
            return;
        }
        new_on_link += earlier->ifindex == entry->ifindex;
    }
    /* One noisy link must leave room for the others. */
    if (!is_known(known, entry)) {
        if (queue->new_count == MAX_NEW_ITEMS || new_on_link > MAX_ADVERT_ITEMS)
            return;
        queue->new_count++;
    }
    struct queued_item *slot = APPEND(queue->entries);
    if (slot)
        *slot = *entry;
}

void adverts_add(struct advert_queue *queue, const struct state *known, const struct advert *advert,
                 uint64_t now)
{
    if (advert->from_default_router)
        enqueue(queue, known, &(struct queued_item){.ifindex = advert->ifindex});
    FOR_EACH (item, advert->items)
        enqueue(queue, known, &(struct queued_item){advert->ifindex, *item, now});
}

static uint64_t expiry(const struct queued_item *entry)
{
    return entry->item.lifetime == INFINITE_LIFETIME ? NEVER
                                                     : entry->heard + SECONDS(entry->item.lifetime);
}

/*
 * When a link's places are full, newcomers share the last, so a flood cannot shut them out for
 * hours.
 */
static void learn_prefix(struct state *state, const struct queued_item *entry)
{
    struct offer *last = NULL;
    size_t count = 0;
    if (entry->item.lifetime == 0) {
        REMOVE_IF(offer, state->offers, is_offer(offer, entry));
        return;
    }
    FOR_EACH (offer, state->offers) {
        if (is_offer(offer, entry)) {
            offer->expires = expiry(entry);
            return;
        }
        if (offer->source == SOURCE_RA && offer->ifindex == entry->ifindex) {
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
        *last = (struct offer){.expires = expiry(entry),
                               .prefix = entry->item.prefix,
                               .source = SOURCE_RA,
                               .ifindex = entry->ifindex};
}

static void learn_resolver(struct state *state, const struct queued_item *entry)
{
    size_t count = 0;
    if (entry->item.lifetime == 0) {
        REMOVE_IF(resolver, state->resolvers, is_resolver(resolver, entry));
        return;
    }
    FOR_EACH (resolver, state->resolvers) {
        if (is_resolver(resolver, entry)) {
            resolver->expires = expiry(entry);
            return;
        }
        count += resolver->origin == RESOLVER_FROM_RA && resolver->ifindex == entry->ifindex;
    }
    struct resolver *slot = count < MAX_ADVERTISED_RESOLVERS ? APPEND(state->resolvers) : NULL;
    if (slot)
        *slot = (struct resolver){expiry(entry), entry->item.prefix.address, entry->ifindex,
                                  .origin = RESOLVER_FROM_RA};
}

void adverts_learn(struct advert_queue *queue, struct state *state)
{
    FOR_EACH (entry, queue->entries) {
        struct link_record *record = state_link(state, entry->ifindex);
        if (!record)
            continue;
        /* Soliciting ends with a default router (RFC 4861 section 6.3.7), or with a prefix. */
        record->heard |= !advert_item_is_resolver(&entry->item);
        if (advert_item_is_resolver(&entry->item))
            learn_resolver(state, entry);
        else if (entry->item.prefix.length > 0)
            learn_prefix(state, entry);
    }
    queue->entries.count = queue->new_count = 0;
}
