#include "helper/clat/counters.h"

#include <string.h>

static const char *const total_names[TOTAL_COUNT] = {"sent", "received", "refused",
                                                     "untranslatable", "no_room"};
/* Each total runs from one of these to the next. */
static const enum clat_counter first_of_total[TOTAL_COUNT + 1] = {
    CLAT_SENT, CLAT_RECEIVED, CLAT_EXCLUDED, CLAT_OTHER_PROTOCOL, CLAT_NO_PORT, CLAT_COUNTERS};

const char *const reason_names[CLAT_COUNTERS] = {
    [CLAT_EXCLUDED] = "excluded",
    [CLAT_NO_ROUTE] = "no_route",
    [CLAT_PREFIX_EXPIRED] = "prefix_expired",
    [CLAT_SILENT_NAMESERVER] = "silent_nameserver",
    [CLAT_IPV6_FIREWALL] = "ipv6_firewall",
    [CLAT_BAD_SOURCE] = "bad_source",
    [CLAT_FROM_UPLINK] = "from_uplink",
    [CLAT_OTHER_PROTOCOL] = "other_protocol",
    [CLAT_SOURCE_ROUTED] = "source_routed",
    [CLAT_OUT_OF_HOPS] = "out_of_hops",
    [CLAT_TOO_BIG] = "too_big",
    [CLAT_MALFORMED] = "malformed",
    [CLAT_FRAGMENTED_PING] = "fragmented_ping",
    [CLAT_NO_CHECKSUM] = "no_checksum",
    [CLAT_OTHER_ICMP] = "other_icmp",
    [CLAT_STRAY_ERROR] = "stray_error",
    [CLAT_NO_MEMORY] = "no_memory",
    [CLAT_NO_PORT] = "no_port",
};

void counters_add_up(struct counters *counters)
{
    memset(counters->totals, 0, sizeof counters->totals);
    for (size_t total = 0; total < TOTAL_COUNT; total++)
        for (size_t i = first_of_total[total]; i < first_of_total[total + 1]; i++)
            counters->totals[total] += counters->each[i];
}

void counters_to_json(const struct counters *counters, json_t *totals, json_t *drops)
{
    for (size_t i = 0; i < TOTAL_COUNT; i++)
        json_object_set_new(totals, total_names[i], json_integer((json_int_t)counters->totals[i]));
    for (size_t i = FIRST_REASON; i < CLAT_COUNTERS; i++)
        json_object_set_new(drops, reason_names[i], json_integer((json_int_t)counters->each[i]));
}

struct counters counters_from_json(const json_t *totals, const json_t *drops)
{
    struct counters counters = {0};
    for (size_t i = 0; i < TOTAL_COUNT; i++)
        counters.totals[i] = (uint64_t)json_integer_value(json_object_get(totals, total_names[i]));
    for (size_t i = FIRST_REASON; i < CLAT_COUNTERS; i++)
        counters.each[i] = (uint64_t)json_integer_value(json_object_get(drops, reason_names[i]));
    return counters;
}
