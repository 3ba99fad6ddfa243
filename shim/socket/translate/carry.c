#include "shim/socket/translate/carry.h"

#include "common/clock.h"
#include "common/process.h"
#include "common/socket/kernel.h"
#include "common/socket/prefixes.h"
#include "shim/socket/replace/filter.h"
#include "shim/socket/state/guard.h"
#include "shim/socket/state/options.h"
#include "shim/socket/state/peers.h"

/* How long a socket goes on by a withdrawn prefix without hearing anything. */
#define SILENCE_MS 10000

static void aim(struct call *call, const struct prefix *prefix)
{
    call->peer = (struct sockaddr_in6){AF_INET6, call->port, 0, prefix_embed(prefix, call->v4), 0};
}

/* Makes sure that the descriptor is for a socket that can have an IPv6 peer. */
static bool make_dual_stack(struct call *call)
{
    struct record *record = call->record;
    union address local;
    struct in_addr source;
    if (!kernel_local(call->fd, &local))
        return false;
    if (address_ipv4(&local, &source)) {
        call->replaced = replace_socket(call->fd, record, call->connects ? &call->peer : NULL);
        return call->replaced != REPLACE_REFUSED;
    }
    guard_await_replacement(record); /* Another thread's, which the record may not show yet. */
    /* The last two are refused IPv4 on every host, with the same error. */
    return local.any.sa_family == AF_INET6 &&
           (record_has(record, CARRIED) ||
            (record_has(record, IS_IPV6) && option_get(call->fd, IPPROTO_IPV6, IPV6_V6ONLY) == 0 &&
             IN6_IS_ADDR_UNSPECIFIED(&local.v6.sin6_addr)));
}

static bool carry(struct call *call, enum occasion occasion)
{
    struct record *record = call->record;
    struct prefix prefix;
    uint32_t number;
    if (!policy_choose(call->v4, occasion, call->interface, &prefix) ||
        !prefixes_add(&prefix, &number))
        return false;
    aim(call, &prefix);
    if (!make_dual_stack(call) ||
        (record_has_all(record, IS_UDP | CONVERTED) && !filter_update(call->fd, record)))
        return false;
    if (record_has(record, IS_IPV6) && !record_has(record, MAPPED)) {
        options_mirror_all(call->fd, record);
        tag_set(call->fd, TAG_MAPPED, true);
        record_change_all(record, MAPPED, 0);
    }
    return record_has(record, IS_TCP) || peers_add(record, call->v4, number);
}

static bool carry_quietly(struct call *call, enum occasion occasion)
{
    const int saved = errno;
    const bool carried = carry(call, occasion);
    errno = saved;
    return carried;
}

/* A socket that only sends would otherwise feed a NAT64 that is gone for as long as it lives. */
static bool has_lapsed(const struct call *call, uint32_t prefix_number)
{
    static _Atomic uint32_t last_in_cache[MAX_USED_PREFIXES];
    if (process_is_filtered() || tick_within(last_in_cache[prefix_number], RECHECK_MS))
        return false;
    if (!policy_has_prefix_of(&call->peer.sin6_addr))
        return !tick_within(call->record->heard, SILENCE_MS);
    last_in_cache[prefix_number] = clock_tick();
    return false;
}

/* Linux lets an IPv6 socket that has been disconnected go on hearing its last peer alone. */
static bool would_not_hear(const struct call *call)
{
    const in_addr_t last = call->record->last_connected;
    struct sockaddr_in6 peer;
    return !call->connects && last != 0 && last != call->v4.s_addr &&
           !kernel_peer6(call->fd, &peer);
}

bool carry_goes_first(const struct record *record, int interface)
{
    const enum mode mode = policy_mode();
    /* These may have a way that our probe cannot see. A server must answer the way it was asked. */
    if (record_has(record, OWN_ROUTING) ||
        (record_has(record, HAS_RECEIVED) && !record_has(record, CARRIED)))
        return false;
    return mode == MODE_RULE_FIRST || (mode == MODE_KERNEL_FIRST && interface != 0);
}

bool carry_first(struct call *call)
{
    const struct record *record = call->record;
    const bool goes_first = carry_goes_first(record, call->interface);
    struct prefix prefix;
    uint32_t number;
    if (would_not_hear(call))
        return false;
    if (record_has(record, IS_UDP) && record_has(record, CARRIED) &&
        peers_find(record, call->v4, &number) && prefixes_get(number, &prefix)) {
        aim(call, &prefix);
        if (has_lapsed(call, number) && !carry_quietly(call, NEW_PREFIX))
            aim(call, &prefix);
        return true;
    }
    return goes_first && carry_quietly(call, UNTRIED);
}

bool carry_instead(struct call *call)
{
    return may_be_refusal(call->record, errno) && !would_not_hear(call) &&
           carry_quietly(call, REFUSED);
}
