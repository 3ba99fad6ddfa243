#include "helper/clat/pool.h"

/* Firewalls on the way distrust many of the ports below. */
#define LOWEST_PORT 4096U
/* Where Linux's default range begins, and so the lowest that a provider's filter must admit. */
#define LOWEST_USUAL_PORT 32768U

/*
 * Linux's default range has 28,232 ports, and leaves 4,536 above it. The search for a free port is
 * bounded, and so needs some to spare.
 */
#define ENOUGH_PORTS 30000U
#define ENOUGH_USUAL_PORTS 4096U

/*
 * bind() to port 0 counts up from a random port, so the one after a block gets that block's share.
 * At this size that does not show, and the list still fits the page that the kernel takes at once.
 */
#define BLOCK 128U

static bool is_outside(const struct host_ports *host, uint32_t port)
{
    return port < host->first || port > host->last;
}

/* With a port of the administrator's in it or beside it, it could not be told from theirs later. */
static bool may_reserve(const struct host_ports *host, uint32_t block)
{
    for (uint32_t port = block - 1; port <= block + BLOCK; port++)
        if (port_set_has(&host->reserved, port))
            return false;
    return !is_outside(host, block) && !is_outside(host, block + BLOCK - 1);
}

struct port_set pool_blocks(const struct host_ports *host)
{
    struct port_set blocks = {0};
    uint32_t all = 0, usual = 0;
    for (uint32_t port = LOWEST_PORT; port < PORTS; port++) {
        all += is_outside(host, port);
        usual += is_outside(host, port) && port >= LOWEST_USUAL_PORT;
    }
    /* Every other block, from the top down, so that the host keeps at least half. */
    for (uint32_t block = PORTS - 2 * BLOCK; block >= LOWEST_PORT; block -= 2 * BLOCK) {
        const bool is_usual = block >= LOWEST_USUAL_PORT;
        if ((all >= ENOUGH_PORTS && (usual >= ENOUGH_USUAL_PORTS || !is_usual)) ||
            !may_reserve(host, block))
            continue;
        port_set_change(&blocks, block, block + BLOCK, true);
        all += BLOCK;
        usual += BLOCK * is_usual;
    }
    return blocks;
}

static void add_ports(struct clat_pool *pool, const struct host_ports *host,
                      const struct port_set *blocks, uint32_t first, uint32_t end)
{
    for (uint32_t port = first; port < end; port++)
        if (port_set_has(blocks, port) ||
            (is_outside(host, port) && !port_set_has(&host->reserved, port)))
            pool->ports[pool->count++] = htons((uint16_t)port);
}

void pool_fill(struct clat_pool *pool, const struct host_ports *host, const struct port_set *blocks)
{
    const bool enough_above =
        host->last >= LOWEST_USUAL_PORT && PORTS - 1 - host->last >= ENOUGH_USUAL_PORTS;
    const uint32_t boundary = enough_above ? host->last + 1 : LOWEST_USUAL_PORT;
    *pool = (struct clat_pool){.first_ephemeral = (uint16_t)host->first,
                               .last_ephemeral = (uint16_t)host->last};
    add_ports(pool, host, blocks, boundary, PORTS);
    pool->preferred_count = pool->count;
    add_ports(pool, host, blocks, LOWEST_PORT, boundary);
}

void pool_subtract(struct port_set *list, const struct reservation *ours)
{
    for (uint32_t first = 0; first < PORTS; first++) {
        const uint32_t end = port_set_end_of_run(&ours->added, first);
        if (end == first)
            continue;
        const uint32_t listed_end = port_set_end_of_run(list, first);
        const bool stands_alone = listed_end == end && !port_set_has(list, first - 1);
        if (stands_alone || (ours->is_one_block && listed_end >= end))
            port_set_change(list, first, end, false);
        first = end;
    }
}
