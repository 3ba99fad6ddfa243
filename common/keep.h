/*
 * One heap object per thread and library, released when the thread ends or is cancelled. A
 * cleanup handler would do the same, but would dangle in a program that leaves a lookup by longjmp.
 */
#pragma once

#include "common/base.h"

/* The first member of a kept object. */
struct kept {
    void (*release)(struct kept *self);
};

struct kept *keep_get(void);

/* Releases the thread's object and keeps this one, which may be NULL. On failure releases both. */
bool keep_set(struct kept *object);
