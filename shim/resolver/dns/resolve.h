/* res_query() and res_search() with a DNS64 in front of the server. */
#pragma once

#include "common/base.h"
#include "common/resolver.h"

struct request {
    res_state state; /* NULL for the thread's own. */
    const char *name;
    int class, type;
    bool search;
    unsigned char *answer;
    int size;
};

/*
 * Where we may have something to add, makes the call itself and improves on glibc's result, if it
 * can. False leaves the call to the caller.
 */
bool resolve(const struct request *request, int *result);
