/*
 * What routers have said since the last transaction. Anyone on a link can speak, so everything
 * here is bounded, and nothing new pushes out what is known.
 */
#pragma once

#include "helper/discovery/advert.h"

#define MAX_ADVERTISED_RESOLVERS 4
#define MAX_NEW_FACTS 64

struct fact {
    uint32_t ifindex;
    struct advert_item item; /* With length 0, only that a router has spoken. */
    uint64_t heard;
};

struct hearing {
    size_t new_count; /* Facts that the state does not have yet. */
    LIST(struct fact, MAX_NEW_FACTS + MAX_OFFERS + MAX_RESOLVERS) facts;
};

void hearing_add(struct hearing *hearing, const struct state *known, const struct advert *advert,
                 uint64_t now);

/* Moves the facts into the state. Those for an interface without a record are dropped. */
void hearing_apply(struct hearing *hearing, struct state *state);
