#include "shim/socket/state/policy.h"

#include "common/clock.h"
#include "common/process.h"
#include "common/rule.h"
#include "common/socket/kernel.h"
#include "common/socket/prefixes.h"
#include "shim/base/switch.h"

#include <errno.h>
#include <stdatomic.h>

static atomic_bool supervised;

static enum mode find_mode(void)
{
    struct snapshot snapshot;
    if (!switch_snapshot(&snapshot))
        return MODE_IDLE;
    const enum mode mode = choice_of_mode(&snapshot.cache);
    snapshot_release(&snapshot);
    if (mode != MODE_IDLE)
        supervised = supervisor_ask() != SUPERVISOR_ABSENT;
    return mode;
}

enum mode policy_mode(void)
{
    static _Atomic uint32_t checked;
    static _Atomic enum mode mode;
    if (process_is_filtered())
        return MODE_IDLE;
    if (!tick_within(atomic_load(&checked), RECHECK_MS)) {
        if (!process_is_supported())
            return MODE_IDLE;
        atomic_store(&mode, find_mode());
        atomic_store(&checked, clock_tick());
    }
    return atomic_load(&mode);
}

bool policy_bypasses_supervisor(void)
{
    return policy_mode() != MODE_IDLE && supervised;
}

bool policy_choose(struct in_addr v4, enum occasion occasion, int interface, struct prefix *prefix)
{
    /* Destinations that were left to the kernel in this period, so that not each packet asks. */
    static _Atomic uint32_t native[16];
    if (address_is_special(v4) || process_is_filtered())
        return false;
    const uint32_t token =
        v4.s_addr ^ (clock_tick() / RECHECK_MS + (uint32_t)interface) * 0x9e3779b1U;
    _Atomic uint32_t *slot = &native[ntohl(v4.s_addr) % COUNT(native)];
    if (occasion == UNTRIED && atomic_load(slot) == token)
        return false;
    const int saved = errno;
    struct snapshot snapshot;
    bool chosen = switch_snapshot(&snapshot);
    if (chosen) {
        chosen = choice_of_prefix(&snapshot.cache, v4, occasion, interface, prefix);
        snapshot_release(&snapshot);
    }
    if (occasion == UNTRIED && !chosen)
        atomic_store(slot, token);
    errno = saved;
    return chosen;
}

bool policy_has_prefix_of(const struct in6_addr *address)
{
    struct snapshot snapshot;
    struct origin origin;
    uint32_t number;
    if (!switch_snapshot(&snapshot))
        return false;
    const bool found =
        rule_recognize(&snapshot.cache, address, &origin) && prefixes_add(origin.prefix, &number);
    snapshot_release(&snapshot);
    return found;
}
