/*
 * The entries of the kernel's tables, as values. Each type serves both families: an IPv4 address is
 * mapped, the length of its range counts 96 bits more, and a missing one is all zero.
 */
#pragma once

#include "common/address.h"

#include <linux/rtnetlink.h>
#include <net/if.h>

#define MAPPED_BITS 96
#define MAX_ROUTE_LINKS 16

struct route_entry {
    struct prefix to;
    struct in6_addr gateway, source;
    uint32_t family, table, protocol, scope, link, metric, mtu;
    uint32_t type; /* RTN_*. RTN_UNSPEC where a lookup has found none. */
    uint32_t next_hop_count, next_hops[MAX_ROUTE_LINKS]; /* The links of one that has several. */
};

/* All zero for any port. */
struct port_range {
    uint16_t first, last;
};

struct rule_entry {
    struct prefix from, to;
    uint32_t family, priority, table, protocol, mark, mark_mask;
    struct port_range source_ports, ports;
    uint8_t ip_protocol;
    bool selects_user;
    bool own_packets_only; /* iif lo */
    bool skips_default;    /* suppress_prefixlength 0 */
};

struct link_entry {
    uint32_t ifindex; /* 0 if there is no such link. */
    uint32_t flags, mtu, peer, master, carrier_changes;
    uint32_t ipv6_mtu; /* A Router Advertisement may have made it less than the link's. */
    uint16_t type;     /* ARPHRD_* */
    bool is_tunnel;    /* It is of a kind that VPNs make. */
    bool is_bridge;
    uint32_t peer_namespace; /* As from namespace_number(), or 0 if it has no peer in another. */
    uint8_t mac[6];
    char name[IF_NAMESIZE];
};

struct address_entry {
    struct in6_addr local, peer; /* The same, unless it has a peer. */
    uint32_t family, link, flags;
};

/* An outgoing IPsec policy that takes or blocks packets without any route to a tunnel. */
struct ipsec_entry {
    struct prefix from, to;
    struct in6_addr server; /* The far end, in tunnel mode. */
    uint32_t family;
};

static inline struct prefix prefix_of_range4(struct range4 range)
{
    return (struct prefix){address_map(range.address), MAPPED_BITS + range.length};
}

static inline struct range4 range4_of_prefix(const struct prefix *prefix)
{
    return (struct range4){{prefix->address.s6_addr32[3]}, prefix->length - MAPPED_BITS};
}

static inline bool prefixes_overlap(const struct prefix *a, const struct prefix *b)
{
    return prefix_contains(a, &b->address) || prefix_contains(b, &a->address);
}

/* Without the bits of the mapping, so 0 for a default route. */
static inline uint32_t route_length(const struct route_entry *route)
{
    return route->to.length - (route->family == AF_INET ? MAPPED_BITS : 0);
}

/* Whether packets get anywhere by it, if only to this host. */
static inline bool route_exists(const struct route_entry *route)
{
    return route->type == RTN_UNICAST || route->type == RTN_LOCAL;
}

/* Only an administrator makes these two, whereas programs also leave unreachable ones behind. */
static inline bool route_blocks(const struct route_entry *route)
{
    return route->type == RTN_BLACKHOLE || route->type == RTN_PROHIBIT;
}

/* Of two that both lead to an address. */
static inline bool route_is_better(const struct route_entry *a, const struct route_entry *b)
{
    return a->to.length != b->to.length ? a->to.length > b->to.length : a->metric < b->metric;
}

static inline bool route_uses_link(const struct route_entry *route, uint32_t link)
{
    for (uint32_t i = 0; i < route->next_hop_count; i++)
        if (route->next_hops[i] == link)
            return true;
    return route->link == link;
}
