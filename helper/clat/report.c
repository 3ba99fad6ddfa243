#include "helper/clat/report.h"

#include "common/clock.h"
#include "helper/clat/programs.h"
#include "helper/clat/sync.h"
#include "helper/net/clat.h"
#include "helper/util/notation.h"

#include <inttypes.h>

#define RUN_THE_STEP "run 'sudo pref64 refresh'"

void report_read(struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    record_load(record);
    if (obstacle->state == CLAT_UNKNOWN)
        obstruct(obstacle, CLAT_UNKNOWN, RUN_THE_STEP, "no refresh has set it up");
    else if (obstacle->state == CLAT_UP && !(device_find().flags & IFF_UP))
        obstruct(obstacle, CLAT_UNKNOWN, RUN_THE_STEP, "its device has been taken down");
    else if (obstacle->state == CLAT_UP && programs_read_counters(&record->counters))
        record->time = clock_now();
}

bool report_is_behind(const struct cache *cache)
{
    static struct clat_record record;
    if (!clat_is_chosen())
        return false;
    report_read(&record);
    return record.obstacle.state == CLAT_UNKNOWN || record.prefixes != record_prefixes(cache);
}

struct text report_state(const struct clat_record *record)
{
    if (record->obstacle.state != CLAT_UP)
        return text_format("down: %s", record->obstacle.reason.s);
    return text_format("up as %s over %s, MTU %u%s", show_ipv4(record->address).s,
                       text_escape(link_facts(record->uplink).name).s, record->mtu,
                       host_has_ipv4() ? ", but another IPv4 route wins" : "");
}

struct text report_counters(const struct clat_record *record)
{
    const uint64_t *count = record->counters.totals;
    const uint64_t age = clock_now() - record->time;
    return text_format("%" PRIu64 " sent, %" PRIu64 " received; dropped: %" PRIu64
                       " refused, %" PRIu64 " untranslatable, %" PRIu64 " with no room%s",
                       count[TOTAL_SENT], count[TOTAL_RECEIVED], count[TOTAL_REFUSED],
                       count[TOTAL_UNTRANSLATABLE], count[TOTAL_NO_ROOM],
                       age < SECONDS(1) ? "" : text_format(" (%s ago)", text_duration(age).s).s);
}
