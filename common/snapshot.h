/*
 * A private copy of the cache for the length of one call. Everything here is safe under threads,
 * fork and signal handlers, and none of it is a cancellation point.
 */
#pragma once

#include "common/buffer.h"
#include "common/cache.h"

/* How long a process goes without looking at the files again. */
#define SNAPSHOT_RECHECK_MS 500

struct snapshot {
    struct cache cache;
    struct buffer buffer;
};

enum cache_status {
    CACHE_OK,
    CACHE_MISSING,
    CACHE_UNREADABLE,
    CACHE_UNTRUSTED,
    CACHE_DAMAGED,
};

/*
 * True if pref64 is on for this process and has a prefix; then call snapshot_release().
 * switched_on, if given, is asked whenever the file is read again. errno is kept.
 */
bool snapshot_take(struct snapshot *snapshot, bool (*switched_on)(void));

/* Reads the file itself, with or without prefixes. After CACHE_OK, call snapshot_release(). */
enum cache_status snapshot_read(struct snapshot *snapshot);

void snapshot_release(struct snapshot *snapshot);

/* Whether PREF64_DISABLE turns the libraries off for this process. */
bool disabled_by_environment(void);
