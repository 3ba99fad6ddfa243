#include "shim/socket/state/options.h"

#include "common/socket/kernel.h"
#include "common/socket/options.h"

/* On an AF_INET6 socket, the program may have a use of its own for the IPv6 option. */
static void mirror_beside(int fd, struct record *record, enum option_pair pair)
{
    const uint16_t bit = (uint16_t)(1U << pair);
    const bool off = option_get(fd, IPPROTO_IP, option_pairs[pair].v4) == 0;
    if (option_get(fd, IPPROTO_IPV6, option_pairs[pair].v6) == 0)
        record->enabled_by_shim |= bit;
    if (off)
        record->ip_options &= (uint16_t)~bit;
    if (!off || (record->enabled_by_shim & bit))
        pair_mirror(fd, pair);
}

void options_mirror_all(int fd, struct record *record)
{
    for (enum option_pair pair = 0; pair < PAIR_COUNT; pair++)
        if (record->ip_options >> pair & 1)
            mirror_beside(fd, record, pair);
}

static uint32_t flags_for(int level, int name)
{
    const uint32_t set = option_as_set(level, name);
    const bool routes = level == SOL_SOCKET
                            ? name == SO_MARK || name == SO_BINDTOIFINDEX || name == SO_BINDTODEVICE
                            : level == IPPROTO_IP && name == IP_UNICAST_IF;
    if (set == 0)
        return level == IPPROTO_IPV6 && name == IPV6_V6ONLY ? 0 : IRREPLACEABLE;
    return routes ? set | OWN_ROUTING : set;
}

void options_note(int fd, struct record *record, int level, int name)
{
    record_change_all(record, flags_for(level, name), 0);
    const enum option_pair pair =
        record_has(record, IS_IPV6 | CONVERTED) ? pair_find(level, name) : PAIR_COUNT;
    if (pair == PAIR_COUNT)
        return;
    if (level == IPPROTO_IPV6) {
        record->enabled_by_shim &= (uint16_t) ~(1U << pair);
        return;
    }
    record->ip_options |= (uint16_t)(1U << pair);
    if (!record_is_carried(fd, record))
        return;
    if (record_has(record, CONVERTED))
        pair_mirror(fd, pair);
    else
        mirror_beside(fd, record, pair);
}
