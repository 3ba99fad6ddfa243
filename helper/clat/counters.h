/* The CLAT's counts of packets, and their names. */
#pragma once

#include "clat/layout.h"
#include "common/base.h"

#include <jansson.h>

/* Each of the last three is a sum of several reasons. */
enum total {
    TOTAL_SENT,
    TOTAL_RECEIVED,
    TOTAL_REFUSED,
    TOTAL_UNTRANSLATABLE,
    TOTAL_NO_ROOM,
    TOTAL_COUNT,
};

struct counters {
    uint64_t totals[TOTAL_COUNT];
    uint64_t each[CLAT_COUNTERS]; /* All 0 in the record of release 0.3.0. */
};

#define FIRST_REASON CLAT_EXCLUDED
extern const char *const reason_names[CLAT_COUNTERS];

void counters_add_up(struct counters *counters);

/* The totals go in one object, and the drops by reason in the other. */
void counters_to_json(const struct counters *counters, json_t *totals, json_t *drops);
struct counters counters_from_json(const json_t *totals, const json_t *drops);
