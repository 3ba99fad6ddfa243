/* The doctor's examinations, from the bottom of the chain up. They change nothing. */
#pragma once

#include "helper/clat/record.h"
#include "helper/doctor/trial.h"
#include "helper/doctor/url.h"
#include "helper/policy/world.h"
#include "helper/store/overview.h"

#define MAX_EXAMINED 4

#define CLAT_FIX                                                                                   \
    "let the firewall's IPv4 rules pass the device pref64, run 'sudo pref64 refresh', or "         \
    "else " USE_THE_SHIM

#define MEND_THE_VPN "see that the VPN is connected, and that it lets this traffic through"

struct target {
    struct url url;
    const char *host; /* NULL if the user gave none. */
    struct trial trial;
    uint32_t lost_size; /* Of packets that vanish on the way, or 0. */
    /* What there is without pref64. */
    int error; /* getaddrinfo()'s. */
    bool is_literal, has_ipv6;
    LIST(struct in6_addr, 32) addresses;     /* IPv4's are mapped. */
    LIST(struct in_addr, MAX_EXAMINED) ipv4; /* Those that the rule is asked about. */
};

struct name_facts {
    unsigned hosts_file_line; /* 0 if it has none. */
    /* What a resolver says when it is asked directly. */
    struct server server;
    uint32_t dns_error;
    bool dns_answers, in_dns, has_aaaa, agrees;
    struct in6_addr in_dns_as;
    /* Why a program does not get to the host that the user means. */
    bool blocked, overridden, stale_in_nscd;
};

struct proxy {
    const char *variable; /* NULL if none applies. */
    struct text host;
    struct trial trial;
};

/* A prefix that a resolver gives now, and that is not in use. */
struct other_prefix {
    struct prefix prefix;
    struct server server;
    bool is_standby; /* The server is one of the settings, and is not asked while another gives one.
                      */
};

struct host {
    const struct overview *overview;
    struct world world;
    struct target target;
    struct name_facts name;
    struct proxy proxy;
    LIST(struct other_prefix, MAX_EXAMINED) other_prefixes;
    struct clat_record clat;
    struct text firewall; /* What probes found wrong with it, or empty. */
    int echo_fd;          /* -1 without the privilege. */
    bool was_root, has_ipv4, shim_works;
};

/* These fill in their part of the host, before any finding is printed. */
void try_target(struct host *host);
void try_name(struct host *host);
void try_proxy(struct host *host);

bool name_misleads(const struct name_facts *name);
bool proxy_is_dead(const struct proxy *proxy);
bool nscd_runs(void);
/* How to come to use one of the other prefixes. */
struct text fix_for_prefix(const struct host *host, const struct other_prefix *other);
/* Whether what the user asks about must go through a NAT64. */
bool needs_nat64(const struct host *host);

/* Carrier, IPv6 address, route and router. */
void examine_links(struct host *host);
/* This one also finds the other prefixes. */
void examine_resolvers(struct host *host);
/* The configuration, the cache and each source. */
void examine_discovery(struct host *host);
/* Each prefix's route and connectivity. */
void examine_prefixes(struct host *host);
void examine_private_addresses(const struct host *host);
/* The hosts line, the two libraries, the units and nscd. */
void examine_installation(struct host *host);
void examine_dns_service(struct host *host);
void examine_clat(struct host *host);
void examine_tunnel(struct host *host);
void examine_proxy(struct host *host);
void examine_name(const struct host *host);
/* Last, one of these: which rule decides and which way works, or what is known without a target. */
void examine_target(struct host *host);
void examine_ipv4(struct host *host);
