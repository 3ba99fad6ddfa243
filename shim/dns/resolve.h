/* res_query() and res_search() with a DNS64 in front of the server. */
#pragma once

#include "common/base.h"

#include <resolv.h>

struct request {
    res_state state; /* NULL for the thread's own. */
    const char *name;
    int class, type;
    bool search;
    unsigned char *answer;
    int size;
};

/* Answers the request as glibc would behind a DNS64. False leaves it to glibc. */
bool resolve(const struct request *request, int *result);
