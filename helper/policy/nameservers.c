#include "helper/policy/nameservers.h"

#include "common/rule.h"
#include "common/tables.h"
#include "helper/policy/view.h"

bool nameserver_translate(const struct world *world, struct in_addr v4, struct in6_addr *address)
{
    const struct cache cache = world_as_cache(world);
    return rule_address(&cache, v4, route_ignore) == VERDICT_SYNTHESIZE &&
           rule_synthesize(&cache, v4, address, 1) == 1;
}

static bool is_reached_without_us(const struct network *network, const struct server *server)
{
    return !IN6_IS_ADDR_V4MAPPED(&server->address) || address_is_loopback(&server->address) ||
           network_interface_of(network, server) != 0;
}

static struct nameserver record_for(const struct world *world, struct in_addr v4,
                                    const struct in6_addr *translated)
{
    struct nameserver record = {.address = v4};
    FOR_EACH (known, world->state.nameservers)
        if (known->address.s_addr == v4.s_addr)
            record = *known;
    const uint64_t print =
        tables_checksum(translated, sizeof *translated) + world->network.default_route;
    if (record.fingerprint != print)
        record.due = world->now;
    record.fingerprint = print;
    return record;
}

void nameservers_assign(struct world *world)
{
    const struct network *network = &world->network;
    struct nameservers wanted = {0};
    bool has_other = false;
    FOR_EACH (server, network->system_servers) {
        struct in_addr v4;
        struct in6_addr translated;
        if (is_reached_without_us(network, server))
            has_other = true;
        else if (address_unmap(&server->address, &v4) &&
                 nameserver_translate(world, v4, &translated))
            wanted.at[wanted.count++] = record_for(world, v4, &translated);
    }
    if (!has_other || !world->has_clat || (world->config.flags & CACHE_NO_SOCKETS))
        wanted.count = 0;
    world->state.nameservers = wanted;
}
