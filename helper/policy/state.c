#include "helper/policy/state.h"

#include "common/clock.h"
#include "common/tables.h"

#include <stdlib.h>
#include <string.h>

/* The type of each list's table. Type 1 is the settings, with their final NUL. */
#define LISTS(X)                                                                                   \
    X(2, offers)                                                                                   \
    X(4, choices) X(5, links) X(8, slept) X(9, discoveries) X(10, resolvers) X(11, checks)

/* These are only read. Each entry is the start of one in the list, whose other fields are 0. */
#define OLDER_LISTS(X) X(3, 72, discoveries) X(6, 32, resolvers) X(7, 56, checks)

_Static_assert(sizeof(struct offer) == 48 && sizeof(struct discovery) == 88 &&
                   sizeof(struct choice) == 72 && sizeof(struct link_record) == 32 &&
                   sizeof(struct resolver) == 40 && sizeof(struct check) == 88,
               "released layouts never change");

#define TABLE_OF(type, list) {type, sizeof state->list.at[0], state->list.at, state->list.count},
#define OLDER_TABLE_OF(type, size, list) {type, size, NULL, 0},

static bool copy_list(const struct table *table, void *entries, size_t entry_size, size_t limit,
                      size_t *count)
{
    if (table->count > limit - *count)
        return false;
    for (size_t i = 0; i < table->count; i++) {
        char *entry = memset((char *)entries + (*count)++ * entry_size, 0, entry_size);
        memcpy(entry, (const char *)table->entries + i * table->entry_size, table->entry_size);
    }
    return true;
}

static bool name_valid(const char name[IF_NAMESIZE])
{
    return memchr(name, '\0', IF_NAMESIZE) != NULL;
}

static bool offer_valid(const struct offer *offer)
{
    return !prefix_objection(&offer->prefix) && offer->source < SOURCE_COUNT &&
           offer->validation < VALIDATION_COUNT;
}

/* Root reads this file too, and an unprivileged process writes it. */
static bool entries_valid(const struct state *state)
{
    bool valid = true;
    FOR_EACH (offer, state->offers)
        valid &= offer_valid(offer);
    FOR_EACH (discovery, state->discoveries)
        valid &= discovery->outcome < OUTCOME_COUNT && name_valid(discovery->server.interface);
    FOR_EACH (choice, state->choices)
        valid &= offer_valid(&choice->offer) && choice->status < CHOICE_STATUS_COUNT &&
                 choice->reach < REACH_COUNT && name_valid(choice->interface);
    FOR_EACH (check, state->checks)
        valid &= prefix_length_valid(check->prefix.length) && check->reach < REACH_COUNT &&
                 check->obstacle < CHECK_OBSTACLE_COUNT;
    return valid;
}

static void clear(struct state *state)
{
    state->has_settings = false;
    bytes_free(&state->settings);
#define CLEAR(type, list) state->list.count = 0;
    LISTS(CLEAR)
}

/* With table 3, a link had one discovery for all its servers, and an offer named the link. */
static void migrate_offers(struct state *state)
{
    FOR_EACH (offer, state->offers)
        FOR_EACH (discovery, state->discoveries)
            if (offer->source == SOURCE_DNS && offer->discovery == discovery->link)
                offer->discovery = discovery_key(discovery);
}

bool state_decode(struct state *state, const struct bytes *image)
{
    clear(state);
    struct table tables[] = {{1, 1, NULL, 0}, LISTS(TABLE_OF) OLDER_LISTS(OLDER_TABLE_OF)};
    const struct table *next = &tables[1];
    bool good = tables_parse(image->data, image->size, STATE_MAGIC, tables, COUNT(tables));
#define COPY(type, list)                                                                           \
    good = good && copy_list(next++, state->list.at, sizeof state->list.at[0],                     \
                             COUNT(state->list.at), &state->list.count);
#define COPY_OLDER(type, size, list) COPY(type, list)
    LISTS(COPY)
    OLDER_LISTS(COPY_OLDER)
    if (!good || !entries_valid(state)) {
        clear(state);
        return false;
    }
    migrate_offers(state);
    state->has_settings = tables[0].count > 0;
    if (state->has_settings)
        state->settings = bytes_copy(tables[0].entries, tables[0].count - 1);
    return true;
}

struct bytes state_encode(const struct state *state)
{
    const struct table tables[] = {
        {1, 1, state->settings.data, state->has_settings ? state->settings.size + 1 : 0},
        LISTS(TABLE_OF)};
    size_t capacity = sizeof(struct tables_header);
    for (size_t i = 0; i < COUNT(tables); i++)
        capacity += 2 * sizeof(struct table_header) + tables[i].count * tables[i].entry_size;
    struct bytes image = {must(calloc(1, capacity + 1)), 0};
    image.size = tables_build(image.data, capacity, STATE_MAGIC, tables, COUNT(tables));
    return image;
}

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
    return check->ifindex == offer->ifindex && prefix_equal(&check->prefix, &offer->prefix);
}

struct check *state_check(const struct state *state, const struct offer *offer)
{
    FOR_EACH (check, state->checks)
        if (check_is_for(check, offer))
            return (struct check *)check;
    return NULL;
}

bool choice_fails(const struct choice *choice)
{
    return choice->reach == REACH_FAILS || choice->reach == REACH_NO_ROUTE;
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
