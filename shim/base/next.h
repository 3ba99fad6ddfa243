/* The definitions that the shim's entry points stand in front of. */
#pragma once

#include "common/base.h"

#include <stdatomic.h>

/*
 * The definition of a function that the program would have reached without the shim. It is safe
 * in a signal handler, on first use too.
 */
#define NEXT(function) NEXT_AS(__typeof__(function), #function)

#define NEXT_AS(type, name)                                                                        \
    ({                                                                                             \
        static void *_Atomic slot;                                                                 \
        void *known = atomic_load_explicit(&slot, memory_order_relaxed);                           \
        (__typeof__(type) *)(known ? known : next_find(&slot, name));                              \
    })

/* Exports an entry point under a second name, where glibc has one function with two. */
#define ALIAS(function, name) EXPORT __typeof__(function) name __attribute__((alias(#function)))

/* For an alias of a function that glibc declares so. */
#define NOTHROW_LEAF __attribute__((nothrow, leaf))

/* Finds the definition and stores it in the slot. */
void *next_find(void *_Atomic *slot, const char *name);

/* Finds one, or NULL, in a library that may have been loaded later and may be unloaded again. */
void *next_find_anywhere(const char *name);
