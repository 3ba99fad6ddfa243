/* TCP connections that only find out whether a host can be reached. They need no privilege. */
#pragma once

#include "common/cache.h"
#include "helper/util/list.h"
#include "helper/util/output.h"

#define MAX_ATTEMPTS MAX_PREFIXES

struct attempt {
    struct in6_addr address; /* An IPv4 one is mapped. */
    uint32_t scope;
    int error;                   /* 0 if it connected, and ETIMEDOUT if nothing was heard. */
    struct in6_addr rejected_by; /* A host on the way that refused it by ICMP, or unspecified. */
    bool is_dropped_here;        /* Its packets did not get past this host's firewall. */
    double milliseconds;
};

struct attempts {
    LIST_FIELDS(struct attempt, MAX_ATTEMPTS);
    uint16_t port;    /* 0 for either of HTTPS and HTTP. */
    uint32_t seconds; /* 0 for long enough to send three SYNs. */
    bool as_program;  /* Go through the shim, and wait for none after one that gets there. */
};

void attempts_add(struct attempts *attempts, struct in6_addr address, uint32_t scope);
/* Tries all of them at once. */
void attempts_make(struct attempts *attempts);
struct attempt attempt_one(struct in6_addr address, uint16_t port);

bool attempt_met_firewall(const struct attempt *attempt);
/* A refusal from the far host shows that the way is open. */
bool attempt_got_there(const struct attempt *attempt);
/* A mapped address is shown as IPv4. */
struct text address_describe(const struct in6_addr *address);
struct text attempt_describe(const struct attempt *attempt);
