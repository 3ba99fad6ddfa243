/* DNS64 in stub-resolver mode (RFC 6147 sections 5.1 and 5.3.1) over the rest of the hosts line. */
#pragma once

#include "nss/answer.h"

/* All the heap memory of one lookup, so that its owner can free it if the thread is cancelled. */
struct lookup {
    struct answer result;
    /* What an AF_INET lookup would give, where it was learned on the way; else UNAVAIL. */
    struct answer ipv4;
    /* If ipv4 has no address yet, the place in the search list to go on from; else 0. */
    size_t ipv4_search;
    struct answer upstream;
    void *scratch;
};

/* Each of these fills lookup->result. */

/* AF_UNSPEC. */
void lookup_both(struct lookup *lookup, const char *name);
/* AF_INET6 in one round trip, for a caller with no use for aliases. */
void lookup_ipv6_quickly(struct lookup *lookup, const char *name);
/* AF_INET6 with aliases, which takes a second round trip for a name with no AAAA record. */
void lookup_ipv6_with_aliases(struct lookup *lookup, const char *name);
/* AF_INET, from what one of the two above has learned, unless that is no longer fresh. */
void lookup_ipv4_next(struct lookup *lookup, const char *name, bool fresh);
/* The name of v4, given as that of address. */
void lookup_reverse(struct lookup *lookup, const struct address *address, struct in_addr v4);

/* Frees all that the lookup holds. It also readies one that is all zero. */
void lookup_clear(struct lookup *lookup);
