#include "common/route.h"

#include "common/address.h"
#include "common/clock.h"
#include "common/sys.h"

#include <errno.h>
#include <stdatomic.h>

#define REMEMBERED 31

static _Atomic enum route default_route = ROUTE_UNKNOWN;
static _Atomic uint32_t default_route_tick;
/* Some of the addresses that the kernel had a route for, or blocked. */
static _Atomic in_addr_t exceptions[REMEMBERED];

static enum route ask_through(int fd, struct in_addr address)
{
    /* The supervisor of `pref64 run` would carry an address of the usual length. */
    const struct sockaddr_in twice[2] = {{AF_INET, htons(DISCARD_PORT), address, {0}}};
    struct sockaddr_in local;
    if (sys_connect(fd, twice, sizeof twice) != 0)
        return errno == ENETUNREACH || errno == EHOSTUNREACH ? ROUTE_NONE : ROUTE_UNKNOWN;
    if (sys_getsockname(fd, &local, sizeof local) != 0)
        return ROUTE_UNKNOWN;
    if (local.sin_addr.s_addr == address.s_addr)
        return ROUTE_OWN;
    const uint32_t source = ntohl(local.sin_addr.s_addr);
    if (source - CLAT_NETWORK < CLAT_ADDRESSES)
        return ROUTE_CLAT;
    return source == INADDR_ANY || source >> 16 == LINK_LOCAL_NETWORK ? ROUTE_ONE_WAY
                                                                      : ROUTE_EXISTS;
}

/* How the asking socket is set up. */
struct manner {
    bool from_itself;  /* It is bound to the address. */
    int option, value; /* Of SOL_SOCKET, or 0. */
};

/* False if the process is out of descriptors. */
static bool ask(struct in_addr address, struct manner how, enum route *route)
{
    const struct sockaddr_in source = {.sin_family = AF_INET, .sin_addr = address};
    const int saved = errno;
    const int fd = sys_socket(AF_INET, SOCK_DGRAM, 0);
    const bool asked = fd >= 0 || !out_of_descriptors(errno);
    *route = ROUTE_UNKNOWN;
    if (fd >= 0) {
        if ((!how.from_itself || sys_bind(fd, &source, sizeof source) == 0) &&
            (!how.option ||
             sys_setsockopt(fd, SOL_SOCKET, how.option, &how.value, sizeof how.value) == 0))
            *route = ask_through(fd, address);
        sys_close(fd);
    }
    errno = saved;
    return asked;
}

enum route route_probe_with(struct in_addr address, int option, int value)
{
    enum route route;
    ask(address, (struct manner){.option = option, .value = value}, &route);
    return route;
}

enum route route_default(void)
{
    if (!tick_within(atomic_load(&default_route_tick), RECHECK_MS)) {
        const uint32_t tick = clock_tick();
        enum route route = ROUTE_EXISTS;
        bool asked = true;
        for (size_t i = 0; i < ROUTE_ANYWHERE_COUNT && route == ROUTE_EXISTS; i++)
            asked = ask(route_anywhere(i), (struct manner){0}, &route);
        if (asked) {
            atomic_store(&default_route, route);
            atomic_store(&default_route_tick, tick);
        }
    }
    return atomic_load(&default_route);
}

enum route route_probe(struct in_addr address, bool find_own)
{
    _Atomic in_addr_t *exception = &exceptions[address.s_addr % REMEMBERED];
    enum route route;
    enum route from_itself;
    route_default();
    /* A private address is as likely as not on a LAN, which the NAT64 does not reach. */
    if (!ask(address, (struct manner){0}, &route))
        return address_is_private(address) || atomic_load(exception) == address.s_addr
                   ? ROUTE_UNKNOWN
                   : atomic_load(&default_route);
    if (route != ROUTE_NONE && route != ROUTE_ONE_WAY && route != ROUTE_CLAT)
        atomic_store(exception, address.s_addr);
    else if (atomic_load(exception) == address.s_addr)
        atomic_store(exception, INADDR_ANY);
    /* The kernel reaches a secondary address from the primary one, unless told otherwise. */
    if (route == ROUTE_EXISTS && find_own &&
        ask(address, (struct manner){.from_itself = true}, &from_itself) &&
        from_itself == ROUTE_OWN)
        return ROUTE_OWN;
    return route;
}

enum route route_probe_for_name(struct in_addr address, bool find_own)
{
    return !find_own && route_default() == ROUTE_EXISTS ? ROUTE_EXISTS
                                                        : route_probe(address, find_own);
}

enum route route_probe_for_socket(struct in_addr address, bool find_own)
{
    const enum route route = route_probe(address, find_own);
    return route == ROUTE_CLAT ? ROUTE_EXISTS : route;
}

enum route route_ignore(struct in_addr address, bool find_own)
{
    (void)address;
    (void)find_own;
    return ROUTE_NONE;
}
