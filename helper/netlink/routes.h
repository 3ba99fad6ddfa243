/* Routes. Each function that gives an int gives 0 or an errno value. */
#pragma once

#include "helper/netlink/entries.h"

#include <linux/netlink.h>

/* False for a message that is about no route of the tables, such as a learned path MTU. */
bool route_decode(const struct nlmsghdr *message, struct route_entry *route);

/* A table or link of 0 is any. */
struct route_filter {
    uint32_t family, table, link;
};

/*
 * Hands each route to take, until that gives false. Those of one IPv4 table come in the order of
 * their addresses, so its default routes are among the first.
 */
int routes_each(struct route_filter filter, bool (*take)(const struct route_entry *, void *),
                void *context);

/* An added route comes before others with the same destination and metric. */
int route_change(const struct route_entry *route, bool add);

/* All but the destination may be 0. */
struct route_query {
    struct in6_addr to, from;
    uint32_t link; /* As for a socket that is bound to it. */
    uint32_t mark;
    bool ignores_source; /* Spares the search for a route that is for some IPv6 sources only. */
};

/*
 * The route that a packet would take, with the next hop and source that the kernel picks for it.
 * No route, or one that blocks, is an answer too, and shows in its type. Its link is 0 if it ends
 * on this host.
 */
int route_find(struct route_query query, struct route_entry *route);
/* The same with only its type, link, gateway and source, at half the cost. */
int route_find_next_hop(struct route_query query, struct route_entry *route);

/* The IPv6 address that a socket would send from, or unspecified. */
int route_find_source(struct route_query query, struct in6_addr *source);

/* The link that has the address, or 0 if none has, or it has yet to pass duplicate detection. */
int route_find_owner(const struct in6_addr *address, uint32_t *link);

/* Changes whenever an IPv6 route is added or deleted. 0 if the kernel does not tell. */
uint64_t routes6_stamp(void);

/* The state of a neighbour, as one of NUD_*, or 0. */
uint16_t neighbour_state(const struct in6_addr *address, uint32_t link);
