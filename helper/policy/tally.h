/* What a discovery makes of several servers' answers. One's "no" speaks for itself alone. */
#pragma once

#include "helper/policy/heuristic.h"

/* All zero is a tally of no answers. */
struct tally {
    struct finding finding; /* The one that counts so far. */
    enum weight {
        WEIGHT_NOTHING,
        WEIGHT_FAILURE,
        WEIGHT_DENIAL,
        WEIGHT_UNVALIDATED,
        WEIGHT_SILENT_SOURCE, /* The server that gave the prefix has failed, so the prefix stays. */
        WEIGHT_USABLE,        /* No other server need be asked. */
    } weight;
    uint32_t shortest_ttl;
};

/* is_source says that this server gave a prefix that still lasts. */
void tally_add(struct tally *tally, const struct config *config, const struct finding *finding,
               bool is_source);
