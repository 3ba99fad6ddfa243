#include "shim/socket/state/peers.h"

#include "common/buffer.h"
#include "common/socket/prefixes.h"
#include "common/tables.h"

#define BUCKETS 2048
#define WAYS 8

/*
 * An entry is one word, so that it needs no lock: a fingerprint, and the prefix's number in the
 * lowest bits. A false match is less likely than one in ten million. The newest entry is first.
 */
typedef _Atomic uint32_t bucket[WAYS];

static void *_Atomic table;

struct place {
    _Atomic uint32_t *entries; /* NULL while there is no table. */
    uint32_t fingerprint;
    size_t way; /* WAYS if the peer is not there. */
};

static struct place locate(const struct record *record, struct in_addr v4)
{
    const uint32_t key[] = {record->id, v4.s_addr};
    const uint64_t hash = tables_checksum(key, sizeof key);
    bucket *buckets = atomic_load(&table);
    struct place place = {NULL, (uint32_t)(hash >> 32) / MAX_USED_PREFIXES, WAYS};
    place.fingerprint += place.fingerprint == 0;
    if (!buckets)
        return place;
    place.entries = buckets[hash % BUCKETS];
    for (place.way = 0; place.way < WAYS; place.way++)
        if (atomic_load(&place.entries[place.way]) / MAX_USED_PREFIXES == place.fingerprint)
            break;
    return place;
}

static void put_first(const struct place *place, uint32_t prefix_number)
{
    uint32_t entry = place->fingerprint * MAX_USED_PREFIXES + prefix_number;
    for (size_t way = 0; way <= place->way && way < WAYS; way++)
        entry = atomic_exchange(&place->entries[way], entry);
}

bool peers_find(const struct record *record, struct in_addr v4, uint32_t *prefix_number)
{
    const struct place place = locate(record, v4);
    const uint32_t entry = place.way < WAYS ? atomic_load(&place.entries[place.way]) : 0;
    if (entry / MAX_USED_PREFIXES != place.fingerprint)
        return false;
    *prefix_number = entry % MAX_USED_PREFIXES;
    if (place.way >= WAYS / 2)
        put_first(&place, *prefix_number);
    return true;
}

bool peers_add(const struct record *record, struct in_addr v4, uint32_t prefix_number)
{
    buffer_map_once(&table, BUCKETS * sizeof(bucket), false);
    const struct place place = locate(record, v4);
    if (place.entries)
        put_first(&place, prefix_number);
    return place.entries != NULL;
}

void peers_remove(const struct record *record, struct in_addr v4)
{
    const struct place place = locate(record, v4);
    if (place.way < WAYS)
        atomic_store(&place.entries[place.way], 0);
}
