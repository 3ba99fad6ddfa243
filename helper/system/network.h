/* The host's interfaces and routes, through rtnetlink. */
#pragma once

#include "helper/state.h"

#define MAX_SUBNETS 8

/* An interface that is up and has a carrier, loopback aside. */
struct link {
    uint32_t ifindex;
    char name[IF_NAMESIZE];
    uint32_t attachment; /* Changes each time that the carrier comes or goes. */
    bool multicast; /* It can carry a Router Solicitation, and is no port of a bridge or bond. */
    bool has_link_local;
    bool has_default_route;
    uint64_t fingerprint;                /* Of its attachment, subnets and default router. */
    LIST(uint64_t, MAX_SUBNETS) subnets; /* The first 64 bits of its preferred global addresses. */
};

struct network {
    LIST(struct link, MAX_LINKS) links;
};

/* Returns 0 or an errno value. */
int network_read(struct network *network);
const struct link *network_link(const struct network *network, uint32_t ifindex);

struct path {
    bool exists;
    uint32_t ifindex;        /* 0 if the destination is this host. */
    uint32_t length;         /* Of the route's destination; 0 for a default route. */
    struct in6_addr gateway; /* Unspecified if there is none. */
};

/* The kernel's route to an address, or to an IPv4 one that is mapped. */
struct path network_path(const struct in6_addr *address);
/* The route that traffic through a NAT64 prefix takes. */
struct path network_path_to_prefix(const struct prefix *prefix);
/* The interface by which a server is reached, or 0. */
uint32_t network_interface_of(const struct server *server);

/* A descriptor that becomes readable when any of this may have changed, or -1. */
int network_monitor(void);
