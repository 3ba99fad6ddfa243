/* The doctor's examinations, from the bottom of the chain up. They change nothing. */
#pragma once

#include "helper/clat/firewall.h"
#include "helper/clat/record.h"
#include "helper/doctor/trial.h"
#include "helper/policy/world.h"
#include "helper/store/overview.h"

#define MAX_EXAMINED 4

#define CLAT_FIX                                                                                   \
    "let the firewall's IPv4 rules pass the device pref64, run 'sudo pref64 refresh', or "         \
    "else " USE_THE_SHIM

struct target {
    const char *host; /* NULL if the user gave none. */
    uint16_t port;
    struct trial trial;
    /* What there is without pref64. */
    int error; /* getaddrinfo()'s. */
    bool is_literal, has_ipv6;
    LIST(struct in_addr, MAX_EXAMINED) ipv4;
};

struct host {
    const struct overview *overview;
    struct world world;
    struct target target;
    struct clat_record clat;
    enum firewall firewall;
    int echo_fd; /* -1 without the privilege. */
    bool was_root, has_ipv4, shim_works;
};

/* Fills in the target, by a trial and then by a lookup without pref64. */
void try_target(struct host *host);
/* Whether what the user asks about must go through a NAT64. */
bool needs_nat64(const struct host *host);

/* Carrier, IPv6 address, route and router. */
void examine_links(const struct host *host);
void examine_resolvers(const struct host *host);
/* The configuration, the cache and each source. */
void examine_discovery(struct host *host);
/* Each prefix's route and connectivity. */
void examine_prefixes(struct host *host);
/* The hosts line, the two libraries, the units and nscd. */
void examine_installation(struct host *host);
void examine_clat(const struct host *host);
/* Last, one of these: which rule decides and which way works, or what is known without a target. */
void examine_target(const struct host *host);
void examine_ipv4(const struct host *host);
