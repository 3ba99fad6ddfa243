/* The host's network at one moment, as far as a decision depends on it. */
#pragma once

#include "helper/policy/state.h"

#define MAX_SUBNETS 8
#define MAX_NEXT_HOPS 16

/* An interface that is up and has a carrier, loopback aside. */
struct link {
    uint32_t ifindex;
    char name[IF_NAMESIZE];
    uint32_t attachment; /* Changes each time that the carrier comes or goes. */
    bool multicast; /* It can carry a Router Solicitation, and is no port of a bridge or bond. */
    bool is_tunnel; /* It is of a kind that VPNs make. */
    bool has_link_local;
    bool has_default_route;
    uint64_t fingerprint;                /* Of its attachment, subnets and default router. */
    LIST(uint64_t, MAX_SUBNETS) subnets; /* The first 64 bits of its preferred global addresses. */
};

/* The route that traffic through a NAT64 prefix takes. */
struct prefix_route {
    struct prefix prefix;
    bool exists;
    uint32_t ifindex;                        /* 0 if it ends on this host. */
    LIST(uint32_t, MAX_NEXT_HOPS) next_hops; /* The interfaces of a route that has several. */
};

struct server_route {
    struct server server;
    uint32_t ifindex;
};

struct network {
    LIST(struct link, MAX_INTERFACES) links;
    struct servers system_servers; /* Those of /etc/resolv.conf. */
    uint64_t default_route;        /* Stands for the interface and router of IPv6's best one. */
    uint32_t default_link;         /* That interface. */
    uint32_t ipv4_tunnel;          /* The tunnel that ordinary IPv4 goes to, or 0. */
    bool has_ipv4;                 /* Natively or by another CLAT. A tunnel may need ours. */
    bool ipv4_is_redirected; /* The firewall hands what is for our CLAT to a proxy on this host. */
    bool has_system_bus;     /* Without it, no network manager can be asked. */
    /* For each prefix that is offered or configured, and each system or configured server. */
    LIST(struct prefix_route, MAX_OFFERS + MAX_PREFIXES) prefix_routes;
    LIST(struct server_route, 2 * MAX_SERVERS) server_routes;
};

const struct link *network_link(const struct network *network, uint32_t ifindex);
struct prefix_route network_route_to(const struct network *network, const struct prefix *prefix);
bool route_leaves_by(struct prefix_route route, uint32_t ifindex);
/* The interface by which a server is reached, or 0. */
uint32_t network_interface_of(const struct network *network, const struct server *server);

/* Whether two servers differ at most in their ports. */
bool server_same_host(const struct server *a, const struct server *b);
