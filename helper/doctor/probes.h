/* Whether a way to a host is alive. Each waits a few seconds at most, and needs no privilege. */
#pragma once

#include "helper/net/network.h"

#define MAX_ATTEMPTS 32

struct attempt {
    struct in6_addr address; /* An IPv4 one is mapped. */
    uint32_t scope;
    int error;                   /* 0 if it connected, and ETIMEDOUT if nothing was heard. */
    struct in6_addr rejected_by; /* A host on the way that refused it by ICMP, or unspecified. */
};

struct attempts {
    LIST_FIELDS(struct attempt, MAX_ATTEMPTS);
    uint16_t port;   /* 0 for either of HTTPS and HTTP. */
    bool as_program; /* Go through the shim, and wait for none after one that gets there. */
};

void attempts_add(struct attempts *attempts, struct in6_addr address, uint32_t scope);
/* Tries a TCP connection to all of them at once. */
void attempts_make(struct attempts *attempts);
bool attempt_was_rejected(const struct attempt *attempt);
/* A refusal from the far host shows that the way is open. */
bool attempt_got_there(const struct attempt *attempt);
/* A mapped address is shown as IPv4. */
struct text address_describe(const struct in6_addr *address);
struct text attempt_describe(const struct attempt *attempt);

enum probe {
    PROBE_NOT_POSSIBLE,
    PROBE_ANSWERED,
    PROBE_SILENT,
};

/* Whether a route's gateway answers ARP or Neighbor Discovery. If it once did, that is slow. */
enum probe probe_gateway(const struct route_entry *path, bool patient);

/* "default via 192.0.2.254 dev eth0" */
struct text path_describe(const struct route_entry *path);
