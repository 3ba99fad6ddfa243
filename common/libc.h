/*
 * libc's own definitions, past any that the program or another preloaded library has. Nobody who
 * replaces fstat() expects a connect() to call it: fakeroot's would deadlock, and libfaketime's
 * clock would keep every prefix alive. All of this is safe in a signal handler.
 */
#pragma once

#include "common/base.h"

#include <stdatomic.h>

/* For a function that libc's headers never rename. */
#define LIBC(function) LIBC_AS(function, #function)

/* For one that has another name where time_t was widened to 64 bits. */
#if __TIMESIZE == 32 && defined(__USE_TIME_BITS64)
#define LIBC_TIME(function, wide_name) LIBC_AS(function, wide_name)
#else
#define LIBC_TIME(function, wide_name) LIBC(function)
#endif

#define LIBC_AS(function, name)                                                                    \
    ({                                                                                             \
        static void *_Atomic slot;                                                                 \
        void *known = atomic_load_explicit(&slot, memory_order_relaxed);                           \
        (__typeof__(function) *)(known ? known : libc_find(&slot, name, (void *)(function)));      \
    })

/* Stores the definition in the slot. Beside another libc than glibc, that is the one as linked. */
void *libc_find(void *_Atomic *slot, const char *name, void *as_linked);

struct stat64;
struct timespec;

int libc_stat(const char *path, struct stat64 *status);
int libc_fstat(int fd, struct stat64 *status);
int libc_clock_gettime(int clock, struct timespec *time);
