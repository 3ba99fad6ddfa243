/*
 * What the kernel would do with a packet for an IPv4 address. Asking sends nothing, keeps errno and
 * is safe in a signal handler. It takes the system calls with which getaddrinfo sorts its results.
 */
#pragma once

#include "common/address.h"

#define DISCARD_PORT 9             /* For a probe, which any port would serve. */
#define LINK_LOCAL_NETWORK 0xa9feU /* The first 16 bits. */
#define CLAT_NETWORK 0xc0000000U
#define CLAT_ADDRESSES 8

/* Addresses that few routes name, one in each half of the space: VPNs route the halves. */
#define ROUTE_ANYWHERE_COUNT 2
static inline struct in_addr route_anywhere(size_t index)
{
    return (struct in_addr){
        htonl(index == 0 ? WELL_KNOWN_ADDRESS_1 : 0x647ffffeU /* 100.127.255.254 */)};
}

enum route {
    ROUTE_NONE,
    ROUTE_ONE_WAY, /* It sends from 169.254/16 or from no address, so no reply comes back. */
    ROUTE_CLAT,    /* It sends from 192.0.0.0/29, which is for translators (RFC 7335). */
    ROUTE_EXISTS,
    ROUTE_OWN,     /* The address is this host's. */
    ROUTE_UNKNOWN, /* We may not ask, or the administrator has blocked the destination. */
};

/* Without find_own, which costs a bind(), an address of this host may be given ROUTE_EXISTS. */
typedef enum route route_function(struct in_addr address, bool find_own);

/* Asks the kernel. A process with no descriptor to spare goes by what it was told before. */
route_function route_probe;
/* The same for the address of a name, which a default route covers whatever it is. */
route_function route_probe_for_name;
/* The same for a socket's peer, to which a CLAT is a way like any other. */
route_function route_probe_for_socket;
/* Always ROUTE_NONE, for callers that know the answer or do not care. */
route_function route_ignore;

/* Asks as a socket would that has an option of SOL_SOCKET, such as a device. */
enum route route_probe_with(struct in_addr address, int option, int value);

/* IPv4's default route, as it was at most RECHECK_MS ago. */
enum route route_default(void);

static inline bool route_has_default(void)
{
    const enum route route = route_default();
    return route == ROUTE_EXISTS || route == ROUTE_CLAT;
}
