/*
 * Reads what the helper publishes: the cache, and its mirror for processes that are cut off from
 * the file (docs/cache.md). All of it is safe in a signal handler, and may change errno.
 */
#pragma once

#include "common/buffer.h"

#define MIRROR_PATH RUN_DIR "/mirror"

/* An image of the cache follows it. */
struct mirror_header {
    uint32_t size;
    uint32_t reserved;
};

enum cache_status {
    CACHE_OK,
    CACHE_MISSING,
    CACHE_UNREADABLE,
    CACHE_UNTRUSTED,
    CACHE_DAMAGED,
};

/* Each copies an image, which it does not check. After CACHE_OK, call buffer_release(). */
enum cache_status published_read_file(struct buffer *image);
enum cache_status published_read_mirror(struct buffer *image);

/* Maps the mirror for the rest of the process's life. True if it was not mapped already. */
bool published_map_mirror(void);
