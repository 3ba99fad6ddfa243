/* What IPv4 the host has, apart from our own CLAT. */
#pragma once

#include "common/route.h"
#include "helper/netlink/entries.h"

enum ipv4_kind {
    IPV4_NONE,
    IPV4_NATIVE,
    IPV4_OTHER_CLAT,
    IPV4_BLOCKED, /* By a default route. */
};

/*
 * Our device has its address twice. glibc sorts a destination last if its source is deprecated,
 * before it looks at labels or precedences (RFC 6724 section 6, rule 3), so the plain entry is, and
 * a real AAAA record stays first. But libtorrent uses no deprecated address, so there is also a
 * preferred entry with the gateway as its peer, which glibc takes for an entry of that peer.
 */
enum address_form {
    FORM_PLAIN,
    FORM_WITH_PEER,
    FORM_COUNT,
};

/* Who has each address of 192.0.0.0/29. */
struct clat_addresses {
    bool own[CLAT_ADDRESSES][FORM_COUNT], others[CLAT_ADDRESSES];
    bool plain_is_preferred; /* As release 0.3.0 has left it. */
};

struct host_ipv4 {
    /* A tunnel is none of these, because it needs a link beneath it. */
    enum ipv4_kind kind;
    uint32_t tunnel;         /* The one that ordinary traffic goes to, or 0. */
    bool default_is_tunnels; /* The first default route of the main table is a tunnel's. */
    /* That of a first default route which leads nowhere, or UINT32_MAX. */
    uint32_t dead_metric;
    struct link_entry device; /* Our CLAT's. */
    struct clat_addresses addresses;
};

/* Returns 0 or an errno value. Its cost does not follow the size of the routing tables. */
int ipv4_survey(struct host_ipv4 *ipv4);

/* Whether IPv4 works without a NAT64 of ours. */
static inline bool ipv4_is_provided(const struct host_ipv4 *ipv4)
{
    return ipv4->kind == IPV4_NATIVE || ipv4->kind == IPV4_OTHER_CLAT;
}

/* The address of 192.0.0.0/29 with this number. */
static inline struct in_addr clat_address(uint32_t number)
{
    return (struct in_addr){htonl(CLAT_NETWORK + number)};
}

/* Which of 192.0.0.0/29 a mapped address is. CLAT_ADDRESSES or more for any other. */
static inline uint32_t clat_number(const struct in6_addr *address)
{
    return ntohl(address->s6_addr32[3]) - CLAT_NETWORK;
}
