/*
 * A private copy of the cache for the length of one call. Everything here is safe under threads,
 * fork and signal handlers, and none of it is a cancellation point.
 */
#pragma once

#include "common/cache.h"
#include "common/published.h"

struct snapshot {
    struct cache cache;
    struct buffer buffer;
};

/*
 * True if pref64 is on for this process and has a prefix; then call snapshot_release().
 * switched_on, if given, is asked whenever the file is read again. errno is kept.
 */
bool snapshot_take(struct snapshot *snapshot, bool (*switched_on)(void));

/* Reads the file itself, with or without prefixes. After CACHE_OK, call snapshot_release(). */
enum cache_status snapshot_read(struct snapshot *snapshot);

void snapshot_release(struct snapshot *snapshot);

/* Call it before a change of root, so that snapshot_take() works afterwards. */
void snapshot_prepare_for_jail(bool (*switched_on)(void));
