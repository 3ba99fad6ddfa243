/* The two clocks. Neither follows steps of the wall clock. */
#pragma once

#include "common/base.h"
#include "common/libc.h"

#include <time.h>

#define SECONDS(n) (UINT64_C(1000) * (uint64_t)(n))
#define NEVER UINT64_MAX

/* How long a process goes without looking at the files, or the default route, again. */
#define RECHECK_MS 500

/* Milliseconds since boot, suspend included. Every stored time is on this clock. */
static inline uint64_t clock_now(void)
{
    struct timespec now;
    if (libc_clock_gettime(CLOCK_BOOTTIME, &now) != 0)
        return NEVER - 1; /* Whatever can expire has. */
    return SECONDS(now.tv_sec) + (uint64_t)now.tv_nsec / 1000000;
}

/*
 * A wrapping count of about milliseconds, which on most kernels needs no system call. It is 0 only
 * if the clock cannot be read, and then nothing that was learned earlier counts as recent.
 */
static inline uint32_t clock_tick(void)
{
    struct timespec now;
    if (libc_clock_gettime(CLOCK_MONOTONIC_COARSE, &now) != 0)
        return 0;
    return ((uint32_t)now.tv_sec * 1000 + (uint32_t)now.tv_nsec / 1000000) | 1;
}

/* Whether an earlier tick, or 0 for none, is less than span milliseconds old. */
static inline bool tick_within(uint32_t tick, uint32_t span)
{
    return tick != 0 && clock_tick() - tick < span;
}
