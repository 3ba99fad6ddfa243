#include "shim/socket/state/record.h"

#include "common/buffer.h"
#include "common/process.h"
#include "common/socket/kernel.h"

/* A table for every possible descriptor would count against each process's memory limits. */
#define BLOCK_RECORDS 4096
#define MAX_DESCRIPTORS (1 << 20)

#define PUT(object, value) atomic_store_explicit(&(object), (value), memory_order_relaxed)

struct record first_records[FIRST_RECORDS];
_Atomic int record_end;

static void *_Atomic blocks[MAX_DESCRIPTORS / BLOCK_RECORDS];
static _Atomic uint32_t last_id;

struct record *record_far(int fd)
{
    struct record *block = atomic_load(&blocks[fd / BLOCK_RECORDS]);
    return block ? &block[fd % BLOCK_RECORDS] : NULL;
}

bool records_are_kept(void)
{
    static atomic_bool asked, kept;
    if (!asked) {
        kept = process_may_act();
        asked = true;
    }
    return kept;
}

/* Gives a record with all but its flags and id cleared. */
static struct record *make_room(int fd)
{
    if (fd < 0 || fd >= MAX_DESCRIPTORS || !records_are_kept())
        return NULL;
    struct record *block =
        fd < FIRST_RECORDS
            ? first_records
            : buffer_map_once(&blocks[fd / BLOCK_RECORDS], BLOCK_RECORDS * sizeof *block, false);
    if (!block)
        return NULL;
    for (int end = atomic_load(&record_end); end <= fd;)
        atomic_compare_exchange_weak(&record_end, &end, fd + 1);
    struct record *record = &block[fd % BLOCK_RECORDS];
    PUT(record->threads[CHANGING], 0);
    PUT(record->threads[WAITING], 0);
    PUT(record->locked, false);
    PUT(record->filtered_prefixes, 0);
    PUT(record->shown_port, 0);
    PUT(record->ip_options, 0);
    PUT(record->enabled_by_shim, 0);
    PUT(record->heard, 0);
    PUT(record->last_connected, 0);
    PUT(record->reaped_children, 0);
    PUT(record->epoll, -1);
    return record;
}

struct record *record_create(int fd, uint32_t flags)
{
    struct record *record = make_room(fd);
    if (record) {
        PUT(record->id, atomic_fetch_add(&last_id, 1) + 1);
        atomic_store_explicit(&record->flags, flags, memory_order_release);
    }
    return record;
}

/* False if there is no room. */
static bool list_duplicate(struct record *record, int fd)
{
    for (size_t i = 0; i < MAX_DUPLICATES; i++)
        if (record->duplicates[i] == fd + 1)
            return true;
    for (size_t i = 0; i < MAX_DUPLICATES; i++) {
        int old = record->duplicates[i];
        if (record_duplicate_at(record, i) < 0 &&
            atomic_compare_exchange_strong(&record->duplicates[i], &old, fd + 1))
            return true;
    }
    return false;
}

static void copy_record(struct record *copy, const struct record *record)
{
    PUT(copy->id, record->id);
    PUT(copy->filtered_prefixes, record->filtered_prefixes);
    PUT(copy->last_connected, record->last_connected);
    PUT(copy->reaped_children, record->reaped_children);
    PUT(copy->shown_port, record->shown_port);
    PUT(copy->ip_options, record->ip_options);
    PUT(copy->enabled_by_shim, record->enabled_by_shim);
    atomic_store(&copy->flags, record->flags);
}

void record_duplicate(int fd, struct record *record, int new_fd)
{
    record_set(record, DUPLICATED);
    struct record *copy = make_room(new_fd);
    if (copy)
        copy_record(copy, record);
    bool listed = copy && list_duplicate(record, new_fd) && list_duplicate(copy, fd);
    for (size_t i = 0; listed && i < MAX_DUPLICATES; i++) {
        const int other_fd = record_duplicate_at(record, i);
        struct record *other = record_of(other_fd);
        if (other && other != copy)
            listed = list_duplicate(other, new_fd) && list_duplicate(copy, other_fd);
    }
    if (!listed)
        record_change_all(record, IRREPLACEABLE, 0);
    record_set(copy, record->flags); /* Another thread may have set one before it was listed. */
}

void record_forget(int fd)
{
    struct record *record = record_of(fd);
    if (record)
        atomic_store(&record->flags, 0);
}

static void change(struct record *record, uint32_t set, uint32_t clear)
{
    record_set(record, set);
    if (record_has(record, clear))
        atomic_fetch_and(&record->flags, ~clear);
}

void record_change_all(struct record *record, uint32_t set, uint32_t clear)
{
    change(record, set, clear);
    for (size_t i = 0; record_has(record, DUPLICATED) && i < MAX_DUPLICATES; i++)
        change(record_of(record_duplicate_at(record, i)), set, clear);
}

uint32_t record_last_id(void)
{
    return atomic_load(&last_id);
}

bool record_is_carried(int fd, struct record *record)
{
    if (!record_has(record, CARRIED))
        return false;
    if (process_is_filtered() ||
        tag_get(fd, record_has(record, CONVERTED) ? TAG_CONVERTED : TAG_MAPPED))
        return true;
    change(record, 0, CARRIED);
    return false;
}
