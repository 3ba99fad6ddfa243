#include "common/snapshot.h"

#include "common/clock.h"
#include "common/process.h"
#include "common/root.h"
#include "common/sys.h"
#include "common/tables.h"

#include <errno.h>
#include <stdatomic.h>
#include <string.h>

#define MIRROR_TRIES 3

#define LOAD(object) atomic_load_explicit(&(object), memory_order_relaxed)
#define STORE(object, value) atomic_store_explicit(&(object), (value), memory_order_relaxed)

/*
 * The file as last read. There is no lock for a fork or a signal handler to find taken: writers
 * race freely, and a reader whose copy fails the checksum reads the file for itself.
 */
static struct {
    _Atomic uint32_t idle_since; /* When this process last found nothing to do. */
    atomic_bool switched_off;    /* What switched_on() said when it could last be asked. */
    _Atomic uint32_t tick;
    _Atomic uint32_t seal; /* Ties the tick to the image that was read at that time. */
    _Atomic uint32_t size;
    _Atomic uint32_t words[CACHE_MAX_SIZE / sizeof(uint32_t)];
} memo;

static uint32_t seal(const struct buffer *image, uint32_t tick)
{
    struct tables_header header;
    memcpy(&header, image->data, sizeof header);
    return (uint32_t)header.checksum ^ tick;
}

static void remember(const struct buffer *image)
{
    for (size_t i = 0; i < image->size / sizeof(uint32_t); i++) {
        uint32_t word;
        memcpy(&word, (const char *)image->data + i * sizeof word, sizeof word);
        STORE(memo.words[i], word);
    }
    STORE(memo.size, (uint32_t)image->size);
}

static bool parse(struct snapshot *snapshot)
{
    if (cache_parse(&snapshot->cache, snapshot->buffer.data, snapshot->buffer.size, clock_now()))
        return true;
    snapshot_release(snapshot);
    return false;
}

static bool recall(struct snapshot *snapshot)
{
    const uint32_t tick = LOAD(memo.tick);
    const size_t size = LOAD(memo.size);
    if (!tick_within(tick, RECHECK_MS) || size < sizeof(struct tables_header) ||
        !buffer_reserve(&snapshot->buffer, size))
        return false;
    for (size_t i = 0; i < size / sizeof(uint32_t); i++) {
        const uint32_t word = LOAD(memo.words[i]);
        memcpy((char *)snapshot->buffer.data + i * sizeof word, &word, sizeof word);
    }
    if (LOAD(memo.seal) == seal(&snapshot->buffer, tick))
        return parse(snapshot);
    snapshot_release(snapshot);
    return false;
}

enum cache_status snapshot_read(struct snapshot *snapshot)
{
    const enum cache_status status = published_read_file(&snapshot->buffer);
    return status == CACHE_OK && !parse(snapshot) ? CACHE_DAMAGED : status;
}

/* Parsing reorders the image, so the memo is filled first, and vouched for by the caller. */
static bool load(struct snapshot *snapshot, enum cache_status (*read_image)(struct buffer *))
{
    if (read_image(&snapshot->buffer) != CACHE_OK)
        return false;
    remember(&snapshot->buffer);
    return parse(snapshot);
}

/* The helper writes the mirror in place, so a copy may be torn. */
static bool load_mirror(struct snapshot *snapshot)
{
    for (int tries = 0; tries < MIRROR_TRIES; tries++)
        if (load(snapshot, published_read_mirror))
            return true;
    return false;
}

static void ask_switch(bool (*switched_on)(void))
{
    if (switched_on)
        STORE(memo.switched_off, !switched_on());
}

static bool reload(struct snapshot *snapshot, bool (*switched_on)(void))
{
    const uint32_t tick = clock_tick();
    errno = 0;
    bool loaded = load(snapshot, published_read_file);
    const bool jailed = !loaded && errno == EXDEV;
    if (loaded && (published_map_mirror() || cache_active(&snapshot->cache)))
        ask_switch(switched_on);
    const bool shortage = out_of_descriptors(errno) || errno == ENOMEM;
    if (!loaded && (jailed || shortage))
        loaded = load_mirror(snapshot);

    if (loaded && cache_active(&snapshot->cache) && !LOAD(memo.switched_off)) {
        STORE(memo.seal, seal(&snapshot->buffer, tick));
        STORE(memo.tick, tick);
        return true;
    }
    if (loaded)
        snapshot_release(snapshot);
    if (!shortage) /* That says nothing about the next call. */
        STORE(memo.idle_since, tick);
    return false;
}

static bool take(struct snapshot *snapshot, bool (*switched_on)(void))
{
    if (recall(snapshot)) {
        if (cache_active(&snapshot->cache))
            return true;
        snapshot_release(snapshot);
    }
    return reload(snapshot, switched_on);
}

bool snapshot_take(struct snapshot *snapshot, bool (*switched_on)(void))
{
    /* Even the clock may take a system call, and its function be missing from an old glibc. */
    if (process_is_filtered() || tick_within(LOAD(memo.idle_since), RECHECK_MS) ||
        !process_may_act())
        return false;
    const int saved = errno;
    const bool taken = take(snapshot, switched_on);
    errno = saved;
    return taken;
}

void snapshot_release(struct snapshot *snapshot)
{
    buffer_release(&snapshot->buffer);
}

void snapshot_prepare_for_jail(bool (*switched_on)(void))
{
    if (!root_has_changed()) {
        published_map_mirror();
        ask_switch(switched_on);
    }
}
