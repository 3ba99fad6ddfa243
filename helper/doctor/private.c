/* Whether packets for private addresses would go to a NAT64 that may be a stranger's. */
#include "common/rule.h"
#include "helper/doctor/doctor.h"

#include <sys/param.h>

/* The first address of the block that no setting names, or 0. */
static struct in_addr first_unnamed(const struct cache *cache, const struct range4 *block)
{
    for (uint64_t at = ntohl(block->address.s_addr), next = at; at < range4_end(block); at = next) {
        const struct in_addr address = {htonl((uint32_t)at)};
        for (size_t i = 0; i < cache->exclude_count; i++)
            if (range4_contains(&cache->excludes[i], address))
                next = MAX(next, range4_end(&cache->excludes[i]));
        for (size_t i = 0; i < cache->map_count; i++)
            if (range4_contains(&cache->maps[i].range, address) &&
                cache->maps[i].range.length >= block->length)
                next = MAX(next, range4_end(&cache->maps[i].range));
        if (next == at)
            return address;
    }
    return (struct in_addr){INADDR_ANY};
}

/* A route to a private range may go at any time, as a VPN's does, so routes are no excuse. */
void examine_private_addresses(struct host *host)
{
    const struct cache *cache = &host->overview->snapshot.cache;
    const struct offer *first = host->overview->in_use.at;
    if (host->world.config.server_count == 0 || host->overview->in_use.count == 0 ||
        first->source != SOURCE_DNS || (host->has_ipv4 && !(cache->flags & CACHE_ALWAYS)))
        return;
    for (size_t i = 0; i < PRIVATE_BLOCKS; i++) {
        const struct range4 block = address_block(i);
        if (rule_address(cache, first_unnamed(cache, &block), route_ignore) == VERDICT_SYNTHESIZE) {
            DOUBT("unless that NAT64 is your own, " PUT("exclude = private"),
                  "packets for private addresses, as in %s/%u, go to the NAT64 of 'server'",
                  show_ipv4(block.address).s, block.length);
            return;
        }
    }
}
