#include "shim/socket/record.h"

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
    static _Atomic enum {
        NOT_ASKED,
        YES,
        NO
    } wanted;
    if (atomic_load(&wanted) == NOT_ASKED)
        atomic_store(&wanted, process_may_act() ? YES : NO);
    return atomic_load(&wanted) == YES;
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
    PUT(record->closed_off, false);
    PUT(record->filtered_prefixes, 0);
    PUT(record->shown_port, 0);
    PUT(record->ip_options, 0);
    PUT(record->borrowed, 0);
    PUT(record->heard, 0);
    for (size_t i = 0; i < OPTION_LEVELS; i++)
        PUT(record->options[i], 0);
    PUT(record->last_connected, 0);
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

void record_duplicate(struct record *record, int new_fd)
{
    record_set(record, DUPLICATED);
    struct record *copy = make_room(new_fd);
    if (!copy) {
        record_set(record, PINNED);
        return;
    }
    PUT(copy->id, record->id);
    PUT(copy->filtered_prefixes, record->filtered_prefixes);
    PUT(copy->last_connected, record->last_connected);
    PUT(copy->shown_port, record->shown_port);
    PUT(copy->ip_options, record->ip_options);
    PUT(copy->borrowed, record->borrowed);
    for (size_t i = 0; i < OPTION_LEVELS; i++)
        PUT(copy->options[i], record->options[i]);
    atomic_store(&copy->flags, record->flags);
}

void record_forget(int fd)
{
    struct record *record = record_of(fd);
    if (record)
        atomic_store(&record->flags, 0);
}

struct record *record_next_duplicate(const struct record *record, int *after)
{
    while (record_has(record, DUPLICATED) && (*after = record_next(*after, DUPLICATED)) >= 0) {
        struct record *other = record_of(*after);
        if (other && other != record && other->id == record->id)
            return other;
    }
    return NULL;
}

void record_change_all(struct record *record, uint32_t set, uint32_t clear)
{
    FOR_EACH_ALIKE (each, record) {
        atomic_fetch_or(&each->flags, set);
        atomic_fetch_and(&each->flags, ~clear);
    }
}

uint32_t record_last_id(void)
{
    return atomic_load(&last_id);
}

int record_next(int after, uint32_t flags)
{
    for (int fd = after + 1; fd < atomic_load(&record_end); fd++)
        if (record_has_all(record_of(fd), flags))
            return fd;
    return -1;
}

bool mark_confirm(int fd, struct record *record)
{
    if (!record_has(record, CARRIED))
        return false;
    if (process_is_filtered() ||
        mark_get(fd, record_has(record, CONVERTED) ? MARK_CONVERTED : MARK_MAPPED))
        return true;
    atomic_fetch_and(&record->flags, ~(uint32_t)CARRIED);
    return false;
}
