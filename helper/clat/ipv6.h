/* How the host routes IPv6, as far as the CLAT must follow it. */
#pragma once

#include "common/address.h"
#include "helper/clat/record.h"

struct way6 {
    struct in6_addr source;
    bool is_shared;                    /* A socket would have that source too. */
    uint32_t mtu;                      /* The route's own, or 0. */
    LIST(uint32_t, MAX_UPLINKS) links; /* First the one that packets take, then other next hops. */
};

/* The way of a packet with this mark, and this source unless NULL. False if none leaves the host.
 */
bool ipv6_way(const struct in6_addr *destination, const struct in6_addr *source, uint32_t mark,
              struct way6 *way);

/* Each of these calls callback for all that it finds, and returns 0 or an errno value. */

/* The destinations of the routes in all tables. */
int ipv6_each_route(void (*callback)(const struct prefix *destination, void *context),
                    void *context);
/* The marks that routing rules ask for. */
int ipv6_each_mark(void (*callback)(struct clat_mark mark, void *context), void *context);

/* Whether more of IPv6's routing rules than of IPv4's select by user, protocol or port. */
bool ipv6_has_selective_rules(void);
#define SELECTIVE_RULES                                                                            \
    "IPv6 has routing rules by user, protocol or port, which the CLAT's packets would go round"

/* Whether an IPsec policy takes or blocks packets for any part of the prefix. With NULL for both,
 * whether one does for the whole Internet. */
bool ipv6_has_ipsec_policy(const struct prefix *prefix, const struct in6_addr *source);
