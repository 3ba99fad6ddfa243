#include "helper/clat/ports.h"

#include "helper/clat/pool.h"
#include "helper/system/sysctl.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* Both hold for IPv6 too. */
#define LOCAL_RANGE "net/ipv4/ip_local_port_range"
#define RESERVED "net/ipv4/ip_local_reserved_ports"

static int read_range(struct host_ports *host)
{
    struct bytes text;
    char *rest;
    const int error = sysctl_read(LOCAL_RANGE, &text);
    host->first = (uint16_t)strtoul(text.data, &rest, 10);
    host->last = (uint16_t)strtoul(rest, NULL, 10);
    bytes_free(&text);
    return error;
}

static int read_reserved(struct port_set *set)
{
    struct bytes text;
    const int error = sysctl_read(RESERVED, &text);
    *set = port_list_parse(text.data);
    bytes_free(&text);
    return error;
}

/* The administrator's come first, because a long list takes several writes and we may be killed. */
static int write_reserved(const struct port_set *theirs, const struct port_set *ours)
{
    struct bytes text = port_list_show(theirs), more = port_list_show(ours);
    bytes_append(&text, text.size > 0 && more.size > 0 ? "," : "");
    bytes_append(&text, more.data);
    bytes_append(&text, "\n");
    const int error = sysctl_write(RESERVED, &text);
    bytes_free(&text);
    bytes_free(&more);
    return error;
}

int ports_release(struct reservation *ours)
{
    struct port_set list;
    int error = read_reserved(&list);
    struct port_set theirs = list;
    pool_subtract(&theirs, ours);
    if (!error && memcmp(&theirs, &list, sizeof list) != 0)
        error = write_reserved(&theirs, &(struct port_set){0});
    if (!error)
        *ours = (struct reservation){0};
    return error;
}

static bool consists_of(const struct port_set *list, const struct port_set *theirs,
                        const struct port_set *ours)
{
    for (size_t i = 0; i < sizeof list->bits; i++)
        if (list->bits[i] != (theirs->bits[i] | ours->bits[i]))
            return false;
    return true;
}

/* Gives the host's ports as they are without ours. */
static int reserve(struct clat_record *record, struct host_ports *host)
{
    struct port_set list;
    int error = read_range(host);
    if (error || (error = read_reserved(&list)))
        return error;
    host->reserved = list;
    pool_subtract(&host->reserved, &record->ports);
    const struct reservation wanted = {pool_blocks(host), false};
    if (memcmp(&wanted, &record->ports, sizeof wanted) == 0 &&
        consists_of(&list, &host->reserved, &wanted.added))
        return 0;
    if ((error = ports_release(&record->ports)) || port_set_is_empty(&wanted.added))
        return error;
    record->ports = wanted;
    if ((error = record_save(record)) || (error = write_reserved(&host->reserved, &wanted.added)))
        ports_release(&record->ports);
    return error;
}

int ports_set_up(struct clat_record *record, bool shares_address, struct clat_pool *pool)
{
    /* With an address to itself, the pool serves only sources that clash, and any port will do. */
    struct host_ports host = {0};
    int error = shares_address ? reserve(record, &host) : ports_release(&record->ports);
    pool_fill(pool, &host, &record->ports.added);
    /* A container may not change the list, and makes do with the ports outside its range. */
    if (error == EROFS && pool->count > 0)
        error = 0;
    return error || pool->count > 0 ? error : EADDRNOTAVAIL;
}
