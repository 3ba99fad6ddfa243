/* Finds prefixes in the AAAA records of an IPv4-only name (RFC 7050 section 3). */
#pragma once

#include "helper/policy/state.h"
#include "helper/wire/reply.h"

/* One more error: the server gave a prefix, but no answer that was needed to validate it. */
#define FINDING_NOT_VALIDATED (REPLY_UNUSABLE + 1)

/* What one round of discovery gave. */
struct finding {
    enum outcome outcome;
    uint32_t error; /* For OUTCOME_NO_ANSWER, as in struct reply. */
    uint32_t ttl;
    struct server server;
    uint32_t link; /* That the answer came by. 0 from a resolver on this host. */
    LIST(struct offer, MAX_PREFIXES) offers; /* In the order received, each prefix once. */
};

/* The A records of ipv4only.arpa. */
void heuristic_well_known(struct reply *a);

/* Fills in the outcome, the TTL and each offer's prefix and ipv4 from the name's records. */
void heuristic_find(const struct reply *aaaa, const struct reply *a, struct finding *finding);
