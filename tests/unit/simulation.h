/* A host on a scripted network, in simulated time. It runs helper/policy/ as the loop does. */
#pragma once

#include "tests/unit/support.h"

#define DAY 86400

/* What a network says. Times are in seconds. */
struct site {
    const char *advertised; /* The prefix in its Router Advertisements, or NULL. */
    uint32_t lifetime;
    uint32_t interval; /* Between them; 0 if there is no router, or it has stopped. */
    const char *dns64; /* The prefix that its resolver gives; NULL without DNS64. */
    uint32_t ttl;
    bool dns_is_down;
    /* The host's settings, and the prefixes that 2001:db8::1, ::2 and ::3 give. NULL is silence. */
    const char *settings, *servers[3];
    const char *dead;          /* The prefixes whose NAT64 does not answer a check. */
    const char *unrouted;      /* Those to which the host has no route. */
    bool has_ipv4, has_tunnel; /* A tunnel has IPv6's default route. */
    bool rotates;              /* A server with two prefixes changes their order in each answer. */
};

struct event {
    uint32_t at; /* 0 ends the list. */
    struct site site;
    bool new_carrier, new_route;
    uint32_t asleep_for; /* The site changes during the sleep. */
};

enum helper {
    BY_WATCH,
    BY_TIMER,
};

struct history {
    struct text prefixes; /* "SECOND:PREFIX" for each change of what programs use; "-" is none. */
    struct text left_out; /* The same for the first prefix whose addresses they refuse. */
    uint32_t queries, solicitations, transactions;
};

struct history simulate(enum helper helper, const struct site *first, const struct event *events,
                        uint32_t seconds);
