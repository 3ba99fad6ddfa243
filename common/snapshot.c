#include "common/snapshot.h"

#include "common/clock.h"
#include "common/sys.h"
#include "common/tables.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define LOAD(object) atomic_load_explicit(&(object), memory_order_relaxed)
#define STORE(object, value) atomic_store_explicit(&(object), (value), memory_order_relaxed)

/* When this process last found nothing to do. */
static _Atomic uint32_t idle_since;

/*
 * The file as last read. There is no lock for a fork or a signal handler to find taken: writers
 * race freely, and a reader whose copy fails the checksum reads the file for itself.
 */
static struct {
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
    if (!tick_within(tick, SNAPSHOT_RECHECK_MS) || size < sizeof(struct tables_header) ||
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

static bool trusted(const struct stat *file)
{
    struct stat folder;
    if (!S_ISREG(file->st_mode) || (file->st_mode & (S_IWGRP | S_IWOTH)))
        return false;
    return file->st_uid == 0 || (stat(RUN_DIR, &folder) == 0 && folder.st_uid == file->st_uid);
}

static enum cache_status read_open_file(struct buffer *image, int fd)
{
    struct stat file;
    if (fstat(fd, &file) != 0)
        return CACHE_UNREADABLE;
    if (!trusted(&file))
        return CACHE_UNTRUSTED;
    if (file.st_size < (off_t)sizeof(struct tables_header) || file.st_size > (off_t)CACHE_MAX_SIZE)
        return CACHE_DAMAGED;
    return buffer_read(image, fd, (size_t)file.st_size) ? CACHE_OK : CACHE_UNREADABLE;
}

static enum cache_status read_file(struct buffer *image)
{
    const int fd = sys_open(CACHE_PATH, O_NOFOLLOW);
    if (fd < 0)
        return errno == ENOENT ? CACHE_MISSING : CACHE_UNREADABLE;
    const enum cache_status status = read_open_file(image, fd);
    sys_close(fd);
    return status;
}

enum cache_status snapshot_read(struct snapshot *snapshot)
{
    const enum cache_status status = read_file(&snapshot->buffer);
    return status == CACHE_OK && !parse(snapshot) ? CACHE_DAMAGED : status;
}

static bool reload(struct snapshot *snapshot, bool (*switched_on)(void))
{
    const uint32_t tick = clock_tick();
    errno = 0;
    if (read_file(&snapshot->buffer) == CACHE_OK) {
        /* Parsing reorders the image, so the memo is filled first and vouched for last. */
        remember(&snapshot->buffer);
        if (parse(snapshot)) {
            if (cache_active(&snapshot->cache) && (!switched_on || switched_on())) {
                STORE(memo.seal, seal(&snapshot->buffer, tick));
                STORE(memo.tick, tick);
                return true;
            }
            snapshot_release(snapshot);
        }
    }
    /* A shortage says nothing about the next call. */
    if (errno != EMFILE && errno != ENFILE && errno != ENOMEM)
        STORE(idle_since, tick);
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
    if (tick_within(LOAD(idle_since), SNAPSHOT_RECHECK_MS) || disabled_by_environment())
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

bool disabled_by_environment(void)
{
    const char *value = secure_getenv(DISABLE_VARIABLE);
    return value && value[0] != '\0' && strcmp(value, "0") != 0;
}
