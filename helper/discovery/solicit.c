#include "helper/discovery/solicit.h"

#include "common/clock.h"
#include "helper/system/router_socket.h"

#include <sys/param.h>

#define INTERVAL SECONDS(4)

static uint64_t due(const struct world *world, const struct link_record *record, uint32_t limit)
{
    const struct config *config = &world->config;
    const struct link *link = network_link(&world->network, record->ifindex);
    const bool wants_resolvers = config_uses(config, SOURCE_DNS) && config->server_count == 0;
    if (!(config_uses(config, SOURCE_RA) || wants_resolvers) || record->heard ||
        record->solicitations >= limit || !link || !link->multicast || !link->has_link_local)
        return NEVER;
    return record->solicitations == 0 ? 0 : record->solicited + INTERVAL;
}

void solicit_links(struct world *world, int router_fd, uint32_t limit)
{
    FOR_EACH (record, world->state.links) {
        if (due(world, record, limit) > world->now)
            continue;
        router_socket_solicit(router_fd, record->ifindex);
        record->solicitations++;
        record->solicited = world->now;
    }
}

uint64_t solicit_next(const struct world *world, uint32_t limit)
{
    uint64_t next = NEVER;
    FOR_EACH (record, world->state.links)
        next = MIN(next, due(world, record, limit));
    return next;
}

uint64_t solicit_unanswered(const struct state *state)
{
    uint64_t latest = 0;
    FOR_EACH (record, state->links)
        if (!record->heard && record->solicitations == 1)
            latest = MAX(latest, record->solicited);
    return latest;
}
