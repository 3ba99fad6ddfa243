/*
 * All that the CLAT's plan depends on, gathered at one moment. This folder's functions are pure:
 * they read no clock, file or socket, and change nothing but their arguments.
 */
#pragma once

#include "clat/layout.h"
#include "common/cache.h"
#include "helper/clat/plan/services.h"
#include "helper/net/ipv4.h"
#include "helper/util/list.h"

#define MAX_UPLINKS CLAT_MAX_UPLINKS
#define MAX_OWN_RULES 32

/* The answer to one lookup of IPv6's route. */
struct route6 {
    struct prefix prefix;
    /* The addresses in it that the answer holds for, but for longer parts that have their own. */
    struct range4 part;
    struct in_addr sample; /* The one that was asked about. */
    uint32_t mark;
    uint32_t bound_to;        /* The link that the lookup was kept to, or 0 for the usual route. */
    struct route_entry route; /* Its source is the one that the CLAT would send from. */
    bool is_shared;           /* An IPv6 socket would have that source too. */
    bool is_covered;          /* An IPsec policy takes a socket's packets by this route. */
    /* The length of a main-table route that blocks it, even behind a VPN's own table, or 0. */
    uint32_t blocking_length;
};

struct routes4 {
    LIST_FIELDS(struct route_entry, 2 * CLAT_MAX_RANGES);
};

struct rules4 {
    LIST_FIELDS(struct rule_entry, MAX_OWN_RULES);
};

struct facts {
    /* The cache, with the CLAT's own list of prefixes in place of the libraries'. */
    struct cache settings;
    bool is_on_hosts_line;

    struct host_ipv4 ipv4;
    struct routes4 own_routes;
    struct rules4 own_rules;
    LIST(struct range4, CLAT_MAX_RANGES) exempt; /* From synthesize = always: LANs and blocks. */
    /* Both are looked for only when the CLAT may have to go. */
    bool has_connections, other_routes_use_device;
    /* It was up, and its link has kept its carrier, an address and a default route since. */
    bool uplink_is_intact;
    bool has_long_failed; /* For longer than a VPN takes to set its rules and policies up. */

    /* The rest is gathered only if the CLAT is wanted. */
    bool lacks_source;        /* The host does not have the address of clat-source. */
    bool has_selective_rules; /* More for IPv6 than for IPv4 select by user, protocol or port. */
    bool has_ipv4_policy, has_too_many_marks, has_linux_5_14;
    LIST(struct clat_mark, 64) marks; /* All that IPv6's routing rules ask for. */
    LIST(struct route6, 2 * CLAT_MAX_RANGES) routes6;
    LIST(struct link_entry, 256) links;     /* Those that the routes and the prefixes name. */
    LIST(struct ipsec_entry, 256) policies; /* Those for IPv6 that touch a prefix. */
    /* The addresses that others give a host route to our device, as a VPN does for its server. */
    LIST(struct in_addr, 64) servers;
    struct stopped_list stopped; /* As the last probes found it. */
};

/* All zero if it is not known. */
const struct link_entry *facts_link(const struct facts *facts, uint32_t ifindex);

/* The usual route of a packet for this address. NULL if it was not looked up. */
const struct route6 *facts_usual_route(const struct facts *facts, const struct prefix *prefix,
                                       struct in_addr address, uint32_t mark);

/*
 * The first IPsec policy that would take the route's packets for any part of the prefix, or NULL.
 */
const struct ipsec_entry *facts_policy(const struct facts *facts, const struct route6 *route6);

/* Whether the CLAT is to leave new connections to other IPv4, or to a route that blocks them. */
bool facts_call_for_yielding(const struct facts *facts);

/* Whether any prefix is routed into a tunnel, or covered by an IPsec policy. */
bool facts_have_tunnel(const struct facts *facts);
