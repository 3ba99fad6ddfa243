#include "helper/clat/stopped.h"

#include "common/clock.h"
#include "common/tables.h"
#include "helper/clat/firewall.h"
#include "helper/clat/ruleset.h"

#include <string.h>
#include <sys/param.h>

/* Some hosts change their rules all the time, and each round of probes goes to the router. */
#define ROUND_INTERVAL SECONDS(30)
#define ROUNDS_AT_ONCE 10

static struct probed_prefixes prefixes_of(const struct plan *plan)
{
    struct probed_prefixes prefixes = {0};
    FOR_EACH (planned, plan->ranges) {
        const struct clat_path *path = &planned->to.path;
        if (planned->status == RANGE_TRANSLATED)
            probed_prefixes_add(&prefixes, &(struct prefix){path->prefix, path->prefix_length});
    }
    return prefixes;
}

static bool take_round(struct probe_results *results)
{
    const uint64_t now = clock_now();
    const uint64_t paid_off = MAX(results->paid_off, now) + ROUND_INTERVAL;
    if (paid_off > now + ROUNDS_AT_ONCE * ROUND_INTERVAL)
        return false;
    results->paid_off = paid_off;
    return true;
}

bool stopped_update(struct probe_results *results, const struct plan *plan)
{
    const struct probed_prefixes prefixes = prefixes_of(plan);
    const uint64_t rules = ruleset_stamp();
    const uint64_t facts[] = {rules, tables_checksum(prefixes.at, sizeof prefixes.at),
                              plan->uplinks.at[0].ifindex};
    const uint64_t stamp = tables_checksum(facts, sizeof facts);
    const bool is_due = rules != 0 && stamp != results->stamp;
    /*
     * What was stopped is tried each time, since a rule may depend on a rate or on the hour. Those
     * probes stay on the host for as long as they are stopped.
     */
    const bool is_whole = is_due && take_round(results);
    struct stopped_list found = {0};
    FOR_EACH (prefix, prefixes) {
        const uint32_t stopped = firewall_find_stopped(
            plan->address, prefix,
            is_whole ? ALL_SERVICES : services_stopped_for(&results->stopped, prefix));
        if (stopped != 0)
            found.at[found.count++] = (struct stopped_services){*prefix, stopped};
    }
    results->stamp = is_due && !is_whole ? 0 : stamp;
    const bool has_changed = memcmp(found.at, results->stopped.at, sizeof found.at) != 0;
    results->stopped = found;
    return has_changed;
}
