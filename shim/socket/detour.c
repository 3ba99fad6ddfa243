#include "shim/socket/detour.h"

#include "common/rule.h"
#include "common/sys.h"
#include "shim/socket/filter.h"
#include "shim/socket/options.h"
#include "shim/switch.h"

#include <string.h>

/* The kernel takes an IPv6 address without the scope (RFC 2133). */
#define SHORTEST_IPV6 offsetof(struct sockaddr_in6, sin6_scope_id)

union address {
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

static bool read_address(const struct sockaddr *address, socklen_t size, union address *copy)
{
    if (!address || size < sizeof copy->v4 || size > sizeof(struct sockaddr_storage))
        return false;
    memcpy(copy, address, size < sizeof *copy ? size : sizeof *copy);
    return copy->v4.sin_family == AF_INET ||
           (copy->v4.sin_family == AF_INET6 && size >= SHORTEST_IPV6);
}

bool detour_destination(const struct sockaddr *address, socklen_t size, struct detour *detour)
{
    union address copy;
    if (!read_address(address, size, &copy))
        return false;
    *detour = (struct detour){.v4 = copy.v4.sin_addr, .port = copy.v4.sin_port};
    return copy.v4.sin_family == AF_INET || address_unmap(&copy.v6.sin6_addr, &detour->v4);
}

static bool examine_socket(int fd, struct detour *detour)
{
    const int protocol = option_int(fd, SOL_SOCKET, SO_PROTOCOL);
    union address local = {.v6 = {0}};
    detour->type = protocol == IPPROTO_TCP ? SOCK_STREAM : SOCK_DGRAM;
    if ((protocol != IPPROTO_TCP && protocol != IPPROTO_UDP) ||
        sys_getsockname(fd, &local, sizeof local) != 0)
        return false;
    detour->guise = local.v4.sin_family == AF_INET6 ? mark_get(fd) : GUISE_NONE;
    detour->marked = detour->guise != GUISE_NONE;
    if (!detour->marked && option_int(fd, SOL_SOCKET, SO_TYPE) != detour->type)
        return false;
    if (local.v4.sin_family == AF_INET) {
        detour->guise = GUISE_IPV4;
        return true;
    }
    /* An IPv4 source address, from bind() or an earlier connect(), cannot go with an IPv6 peer. */
    if (local.v4.sin_family != AF_INET6 || IN6_IS_ADDR_V4MAPPED(&local.v6.sin6_addr))
        return false;
    if (detour->marked)
        return true;
    /* These two are refused IPv4 on every host, with the same error. */
    detour->guise = GUISE_MAPPED;
    return option_int(fd, IPPROTO_IPV6, IPV6_V6ONLY) == 0 &&
           IN6_IS_ADDR_UNSPECIFIED(&local.v6.sin6_addr);
}

static void choose_prefixes(struct cache *cache, struct detour *detour)
{
    /*
     * The same error also comes from ICMP and from policy routing, so ask whether there is really
     * no route, whatever `synthesize` says. A carried datagram socket is spared that for each
     * packet.
     */
    cache->flags &= ~(uint32_t)CACHE_ALWAYS;
    const bool known = detour->marked && detour->type == SOCK_DGRAM;
    if (rule_address(cache, detour->v4, known ? route_ignore : route_probe) != VERDICT_SYNTHESIZE)
        return;
    for (size_t rank = 0; rank < rule_ranks(cache) && detour->count < MAX_DETOURS; rank++) {
        const struct prefix *prefix = rule_prefix(cache, detour->v4, rank);
        if (prefix)
            detour->prefixes[detour->count++] = *prefix;
    }
}

bool detour_plan(int fd, struct detour *detour)
{
    struct snapshot snapshot;
    if (!switch_snapshot(&snapshot))
        return false;
    if (!(snapshot.cache.flags & CACHE_NO_SOCKETS) && examine_socket(fd, detour))
        choose_prefixes(&snapshot.cache, detour);
    snapshot_release(&snapshot);
    return detour->count > 0;
}

static bool has_ipv6_route(const struct sockaddr_in6 *peer)
{
    const int fd = sys_socket(AF_INET6, SOCK_DGRAM, 0);
    if (fd < 0)
        return false;
    const bool routed = sys_connect(fd, peer, sizeof *peer) == 0;
    sys_close(fd);
    return routed;
}

bool detour_needs_replacing(const struct detour *detour)
{
    return detour->guise == GUISE_IPV4 && !detour->marked;
}

bool detour_take(int fd, struct detour *detour, size_t index, struct sockaddr_in6 *peer)
{
    const struct prefix *prefix = &detour->prefixes[index];
    *peer = (struct sockaddr_in6){.sin6_family = AF_INET6,
                                  .sin6_port = detour->port,
                                  .sin6_addr = prefix_embed(prefix, detour->v4)};
    if ((!detour->marked && !has_ipv6_route(peer)) || !used_prefix_add(prefix))
        return false;
    /* A socket that came through exec() is marked before this process has carried any. */
    if (detour->type == SOCK_DGRAM && current_epoch() == 0)
        atomic_fetch_add(&datagram_epoch, 1);
    if (detour->guise == GUISE_IPV4)
        return !detour->marked || detour->type == SOCK_STREAM || filter_update(fd);
    if (!detour->marked && detour->type == SOCK_STREAM && option_int(fd, IPPROTO_IP, IP_TOS) > 0)
        options_mirror(fd, IP_TOS);
    note_named_as_mapped(detour->v4);
    detour->marked = detour->marked || mark_set(fd, GUISE_MAPPED);
    return detour->marked;
}

void detour_note_native(int fd, const struct sockaddr *address, socklen_t size)
{
    union address copy;
    struct in_addr v4;
    if (read_address(address, size, &copy) && copy.v4.sin_family == AF_INET6 &&
        used_prefix_extract(&copy.v6.sin6_addr, &v4) && named_as_mapped(v4) &&
        mark_get(fd) == GUISE_MAPPED)
        mark_set(fd, GUISE_NONE);
}
