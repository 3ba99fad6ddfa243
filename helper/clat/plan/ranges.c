#include "helper/clat/plan/ranges.h"

#include <stdlib.h>
#include <sys/param.h>

void ranges_begin(struct ranges *ranges)
{
    ranges->count = 0;
    ranges->has_overflowed = false;
    ranges_add(ranges, (struct range4){0});
}

void ranges_add(struct ranges *ranges, struct range4 range)
{
    struct sampled_range *slot = APPEND(*ranges);
    if (slot)
        *slot = (struct sampled_range){.range = range};
    ranges->has_overflowed |= !slot;
}

static uint64_t start_of(const struct sampled_range *each)
{
    return ntohl(each->range.address.s_addr);
}

static int by_place(const void *left, const void *right)
{
    const struct sampled_range *a = left, *b = right;
    if (start_of(a) != start_of(b))
        return start_of(a) < start_of(b) ? -1 : 1;
    return (int)a->range.length - (int)b->range.length;
}

/* False if those after it cover all of it. */
static bool find_sample(struct sampled_range *range, const struct sampled_range *end)
{
    uint64_t address = start_of(range);
    for (const struct sampled_range *inner = range + 1; inner < end && start_of(inner) <= address;
         inner++)
        address = MAX(address, range4_end(&inner->range));
    range->sample.s_addr = htonl((uint32_t)address);
    return address < range4_end(&range->range);
}

void ranges_finish(struct ranges *ranges)
{
    qsort(ranges->at, ranges->count, sizeof *ranges->at, by_place);
    REMOVE_IF(range, *ranges, !find_sample(range, ranges->at + ranges->count));
}

bool range_within(const struct prefix *prefix, const struct prefix *within, struct range4 *range)
{
    if (within->length < prefix->length ||
        !prefix_extract(prefix, &within->address, &range->address))
        return false;
    /* Bits 64 to 71 are no part of the IPv4 address. */
    const uint32_t gap = prefix->length == 96 ? 0 : MIN(MAX(within->length, 64U), 72U) - 64;
    range->length = MIN(within->length - prefix->length - gap, 32U);
    return true;
}
