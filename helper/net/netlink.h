/* The host's interfaces and routes, through rtnetlink. */
#pragma once

#include "helper/policy/world.h"

/* Returns 0 or an errno value. */
int netlink_read_links(struct network *network, const struct state *known);
/* Looks up the routes to the prefixes and servers that the world now has. */
void netlink_read_routes(struct world *world);

/* An address that only a default route, or one for all of 2000::/3, leads to. */
extern const struct in6_addr anywhere6;

struct path {
    bool exists;
    uint32_t ifindex;        /* 0 if the destination is this host. */
    uint32_t length;         /* Of the route's destination; 0 for a default route. */
    struct in6_addr gateway; /* Unspecified if there is none. */
};

/* The kernel's route to an address, or to an IPv4 one that is mapped. */
struct path netlink_path(const struct in6_addr *address);
/* The address that a socket would send from, or unspecified. Its interface and mark may be 0. */
struct in6_addr netlink_source_for(const struct in6_addr *destination, uint32_t ifindex,
                                   uint32_t mark);
/* An address in the prefix. It has a route if any part of the prefix has. */
struct in6_addr netlink_sample_of(const struct prefix *prefix);
/* The route that traffic through a NAT64 prefix takes. */
struct path netlink_path_to_prefix(const struct prefix *prefix);
/* The interface by which a server is reached, or 0. */
uint32_t netlink_interface_of(const struct server *server);

/* The state of a neighbour, as one of NUD_*, or 0. An IPv4 address is mapped. */
uint16_t netlink_neighbour(const struct in6_addr *address, uint32_t ifindex);

/* A descriptor that becomes readable when any of this may have changed, or -1. */
int netlink_monitor(void);
