#include "helper/clat/ports.h"

#include "helper/clat/port_list.h"
#include "helper/system/sysctl.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

/* Both hold for IPv6 too. */
#define LOCAL_RANGE "net/ipv4/ip_local_port_range"
#define RESERVED "net/ipv4/ip_local_reserved_ports"

/* Firewalls on the way distrust many of the ports below. */
#define LOWEST_PORT 4096U
#define SMALLEST_POOL 16384U
/* A little more than Linux gives its own sockets by default. */
#define LARGEST_POOL 28672U

static uint32_t overlap(const struct port_pool *pool, uint32_t low, uint32_t high)
{
    const uint32_t start = MAX(pool->first, low);
    return MAX(MIN(pool->first + pool->count, high + 1), start) - start;
}

void ports_choose(struct port_pool *pool, uint32_t low, uint32_t high)
{
    /* Flows have the ports of the last choice, so it stands unless it starves the host. */
    if (pool->count > 0 && overlap(pool, low, high) <= (high + 1 - low) / 2)
        return;
    const uint32_t below = MAX(low, LOWEST_PORT) - LOWEST_PORT;
    const uint32_t above = PORTS - 1 - high;
    pool->count = MIN(MAX(MAX(below, above), SMALLEST_POOL), LARGEST_POOL);
    pool->first = below >= above ? LOWEST_PORT : PORTS - pool->count;
}

static int read_reserved(uint8_t set[PORTS / 8])
{
    struct bytes text;
    const int error = sysctl_read(RESERVED, &text);
    port_list_parse(text.data, set);
    bytes_free(&text);
    return error;
}

static int write_reserved(const uint8_t set[PORTS / 8])
{
    struct bytes text = port_list_show(set);
    bytes_append(&text, "\n");
    const int error = sysctl_write(RESERVED, &text);
    bytes_free(&text);
    return error;
}

int ports_release(struct port_pool *pool)
{
    uint8_t set[PORTS / 8];
    bool changed = false;
    int error = read_reserved(set);
    for (size_t i = 0; i < sizeof set; i++) {
        changed |= set[i] & pool->added[i];
        set[i] &= (uint8_t)~pool->added[i];
    }
    if (!error && changed)
        error = write_reserved(set);
    if (!error)
        memset(pool->added, 0, sizeof pool->added);
    return error;
}

/* They are reserved even outside the host's range, because that may be widened at any time. */
int ports_reserve(struct clat_record *record)
{
    struct port_pool *pool = &record->ports;
    const uint32_t old_first = pool->first, old_count = pool->count;
    uint8_t set[PORTS / 8];
    struct bytes range;
    char *rest;
    int error = sysctl_read(LOCAL_RANGE, &range);
    const uint32_t low = (uint16_t)strtoul(range.data, &rest, 10);
    const uint32_t high = (uint16_t)strtoul(rest, NULL, 10);
    bytes_free(&range);
    if (error)
        return error;
    ports_choose(pool, low, high);
    if (pool->first != old_first || pool->count != old_count)
        error = ports_release(pool);
    if (error || (error = read_reserved(set)))
        return error;
    bool changed = false;
    for (uint32_t port = pool->first; port < MIN(pool->first + pool->count, PORTS); port++) {
        if (isclr(set, port)) {
            setbit(set, port);
            setbit(pool->added, port);
            changed = true;
        }
    }
    if (changed && (error = record_save(record)) == 0)
        error = write_reserved(set);
    return error == EROFS && overlap(pool, low, high) == 0 ? 0 : error;
}
