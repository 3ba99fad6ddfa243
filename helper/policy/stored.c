#include "helper/policy/stored.h"

#include "common/tables.h"

#include <stdlib.h>
#include <string.h>

#define SETTINGS_TABLE 1 /* The text, with its final NUL. */
/* An older helper may be running, and reads the offers. So their standings have a table apart. */
#define OFFERS_TABLE 2
#define STANDINGS_TABLE 12
#define STORED_OFFER_SIZE offsetof(struct offer, standing)

/* The type of each other list's table. */
#define LISTS(X)                                                                                   \
    X(5, links) X(8, slept) X(9, discoveries) X(10, resolvers) X(11, checks) X(13, nameservers)

/* These are only read. Each entry is the start of one in the list, whose other fields are 0. */
#define OLDER_LISTS(X) X(3, 72, discoveries) X(6, 32, resolvers) X(7, 56, checks)

/* This too is only read: the ranking as a list of its own, with the fixed prefixes. */
#define CHOICES_TABLE 4
struct choice {
    char offer[STORED_OFFER_SIZE];
    uint32_t status, reach;
    char interface[IF_NAMESIZE];
};

_Static_assert(STORED_OFFER_SIZE == 48 && sizeof(struct standing) == 24 &&
                   sizeof(struct discovery) == 88 && sizeof(struct choice) == 72 &&
                   sizeof(struct link_record) == 32 && sizeof(struct resolver) == 40 &&
                   sizeof(struct check) == 88 && sizeof(struct nameserver) == 24,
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

#define COPY_LIST(table, list)                                                                     \
    copy_list(table, (list).at, sizeof(list).at[0], COUNT((list).at), &(list).count)

static bool name_valid(const char name[IF_NAMESIZE])
{
    return memchr(name, '\0', IF_NAMESIZE) != NULL;
}

/* Root reads this file too, and an unprivileged process writes it. */
static bool entries_valid(const struct state *state)
{
    bool valid = true;
    FOR_EACH (offer, state->offers)
        valid &= !prefix_objection(&offer->prefix) && offer->source < SOURCE_COUNT &&
                 offer->validation < VALIDATION_COUNT &&
                 offer->standing.status < OFFER_STATUS_COUNT &&
                 name_valid(offer->standing.interface);
    FOR_EACH (discovery, state->discoveries)
        valid &= discovery->outcome < OUTCOME_COUNT && name_valid(discovery->server.interface);
    FOR_EACH (check, state->checks)
        valid &= !prefix_objection(&check->prefix) && check->reach < REACH_COUNT &&
                 check->obstacle < CHECK_OBSTACLE_COUNT;
    return valid;
}

static void clear(struct state *state)
{
    state->has_settings = false;
    bytes_free(&state->settings);
    state->offers.count = 0;
#define CLEAR(type, list) state->list.count = 0;
    LISTS(CLEAR)
}

static enum offer_status status_of_choice(const struct choice *choice)
{
    static const enum offer_status in_use[REACH_COUNT] = {OFFER_UNCHECKED, OFFER_WORKING,
                                                          OFFER_FAILING, OFFER_NO_ROUTE};
    static const enum offer_status unused[] = {OFFER_OUTRANKED, OFFER_WRONG_INTERFACE,
                                               OFFER_UNVALIDATED};
    if (choice->status > COUNT(unused) || choice->reach >= REACH_COUNT)
        return OFFER_STATUS_COUNT;
    return choice->status == 0 ? in_use[choice->reach] : unused[choice->status - 1];
}

/* Gives the offers the choices' order and standings. A choice had the interface of its route. */
static void migrate_choices(struct offers *offers, const struct choice *choices, size_t count)
{
    for (size_t place = 0; place < count && place < COUNT(offers->at); place++) {
        const struct choice *choice = &choices[place];
        struct offer chosen = {0};
        memcpy(&chosen, choice->offer, sizeof choice->offer);
        chosen.standing = (struct standing){status_of_choice(choice), chosen.ifindex, ""};
        memcpy(chosen.standing.interface, choice->interface, IF_NAMESIZE);
        struct offer *offer = &offers->at[place];
        while (offer < offers->at + offers->count &&
               !(offer->source == chosen.source && offer->discovery == chosen.discovery &&
                 (offer->ifindex == chosen.ifindex || offer->ifindex == 0) &&
                 prefix_equal(&offer->prefix, &chosen.prefix)))
            offer++;
        const bool is_listed = offer < offers->at + offers->count;
        if (!is_listed && offers->count == COUNT(offers->at))
            return;
        offers->count += !is_listed;
        chosen.ifindex = is_listed ? offer->ifindex : 0;
        memmove(&offers->at[place + 1], &offers->at[place],
                (size_t)(offer - &offers->at[place]) * sizeof *offer);
        offers->at[place] = chosen;
    }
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
    struct table tables[] = {{SETTINGS_TABLE, 1, NULL, 0},
                             {OFFERS_TABLE, STORED_OFFER_SIZE, NULL, 0},
                             {STANDINGS_TABLE, sizeof(struct standing), NULL, 0},
                             {CHOICES_TABLE, sizeof(struct choice), NULL, 0},
                             LISTS(TABLE_OF) OLDER_LISTS(OLDER_TABLE_OF)};
    const struct table *settings = &tables[0], *standings = &tables[2], *choices = &tables[3];
    const struct table *next = &tables[4];
    bool good = tables_parse(image->data, image->size, STATE_MAGIC, tables, COUNT(tables)) &&
                COPY_LIST(&tables[1], state->offers);
#define COPY(type, list) good = good && COPY_LIST(next++, state->list);
#define COPY_OLDER(type, size, list) COPY(type, list)
    LISTS(COPY)
    OLDER_LISTS(COPY_OLDER)
    for (size_t i = 0; good && i < standings->count && i < state->offers.count; i++)
        state->offers.at[i].standing = ((const struct standing *)standings->entries)[i];
    if (good)
        migrate_choices(&state->offers, choices->entries, choices->count);
    if (!good || !entries_valid(state)) {
        clear(state);
        return false;
    }
    migrate_offers(state);
    state->has_settings = settings->count > 0;
    if (state->has_settings)
        state->settings = bytes_copy(settings->entries, settings->count - 1);
    return true;
}

struct bytes state_encode(const struct state *state)
{
    char offers[COUNT(state->offers.at)][STORED_OFFER_SIZE];
    struct standing standings[COUNT(state->offers.at)];
    for (size_t i = 0; i < state->offers.count; i++) {
        memcpy(offers[i], &state->offers.at[i], STORED_OFFER_SIZE);
        standings[i] = state->offers.at[i].standing;
    }
    const struct table tables[] = {
        {SETTINGS_TABLE, 1, state->settings.data,
         state->has_settings ? state->settings.size + 1 : 0},
        {OFFERS_TABLE, sizeof offers[0], offers, state->offers.count},
        {STANDINGS_TABLE, sizeof standings[0], standings, state->offers.count},
        LISTS(TABLE_OF)};
    size_t capacity = sizeof(struct tables_header);
    for (size_t i = 0; i < COUNT(tables); i++)
        capacity += 2 * sizeof(struct table_header) + tables[i].count * tables[i].entry_size;
    struct bytes image = {must(calloc(1, capacity + 1)), 0};
    image.size = tables_build(image.data, capacity, STATE_MAGIC, tables, COUNT(tables));
    return image;
}
