/* Nested ranges of IPv4 addresses, of which the longest one that has an address decides for it. */
#pragma once

#include "clat/layout.h"
#include "common/address.h"
#include "helper/util/list.h"

struct sampled_range {
    struct range4 range;
    struct in_addr sample; /* An address of it that is in no longer range. */
};

struct ranges {
    LIST_FIELDS(struct sampled_range, CLAT_MAX_RANGES);
    bool has_overflowed;
};

/* Leaves only 0.0.0.0/0. */
void ranges_begin(struct ranges *ranges);
void ranges_add(struct ranges *ranges, struct range4 range);

/*
 * Sorts them so that each comes before those inside it, and finds their samples. It drops those
 * that are repeated, or wholly covered by longer ones.
 */
void ranges_finish(struct ranges *ranges);

/* The IPv4 addresses that an IPv6 range within the prefix stands for. False for any other range. */
bool range_within(const struct prefix *prefix, const struct prefix *within, struct range4 *range);
