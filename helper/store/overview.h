/* What programs use right now, with what the helper knows about it. Needs no privilege. */
#pragma once

#include "common/snapshot.h"
#include "helper/policy/state.h"

struct overview {
    uint64_t now;
    enum cache_status cache_status;
    struct snapshot snapshot; /* An empty cache unless cache_status is CACHE_OK. */
    struct state state;
    struct config config;     /* The settings in use, or those of the file if there are none yet. */
    struct text config_fault; /* What is wrong with the file, or empty. */
    bool config_is_applied;
    /* The cache's prefixes. One that the state does not know has the source SOURCE_COUNT. */
    LIST(struct offer, MAX_PREFIXES) in_use;
};

/* Reads it anew; the result lasts until the next call. */
const struct overview *overview_read(void);

/* Why there is no prefix, and what to do about it. */
struct text overview_why_none(const struct overview *overview);
/* Whether discovery has run its course and found nothing. */
bool overview_has_no_nat64(const struct overview *overview);
