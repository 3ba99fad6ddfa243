/* The full names that the resolver tries for a name, in glibc's order (resolv.conf(5)). */
#pragma once

#include "common/base.h"

#include <resolv.h>

enum candidate {
    CANDIDATE_NONE,     /* The list has ended. */
    CANDIDATE_AS_IS,    /* The name itself. */
    CANDIDATE_SEARCHED, /* The name under a domain of the search list. */
};

/* Writes the candidate at an index, counted from 0, with a final dot. */
enum candidate search_candidate(const struct __res_state *resolver, const char *name, size_t index,
                                char out[NS_MAXDNAME]);

/* Finds the index of the candidate that equals full_name. */
bool search_index(const struct __res_state *resolver, const char *name, const char *full_name,
                  size_t *index);
