/* The doctor's examinations. commands/doctor.c has their table. They change nothing. */
#pragma once

#include "helper/clat/containers.h"
#include "helper/clat/record.h"
#include "helper/doctor/findings.h"
#include "helper/doctor/fixes.h"
#include "helper/doctor/trial.h"
#include "helper/doctor/url.h"
#include "helper/net/network.h"
#include "helper/store/overview.h"

#define MAX_EXAMINED 4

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
    bool is_standby; /* The server is configured, and is not asked while another gives one. */
};

struct host {
    const struct overview *overview;
    struct world world;
    struct target target;
    struct name_facts name;
    struct proxy proxy;
    LIST(struct other_prefix, MAX_EXAMINED) other_prefixes;
    struct clat_record clat;
    struct containers containers;
    struct text firewall; /* What probes found wrong with it, or empty. */
    int echo_fd;          /* -1 without the privilege. */
    bool was_root, has_ipv4, has_address, shim_works;
};

/* These fill in their part of the host, before any finding is printed. */
void try_target(struct host *host);
void try_name(struct host *host);
void try_proxy(struct host *host);

bool name_misleads(const struct name_facts *name);
bool proxy_is_dead(const struct proxy *proxy);
bool nscd_runs(void);
/* The doctor runs as an ordinary user, as most programs do. Makes a finding if not. */
bool is_readable(const char *path);
/* How to come to use one of the other prefixes. */
struct text fix_for_prefix(const struct host *host, const struct other_prefix *other);
/* Whether what the user asks about must go through a NAT64. */
bool needs_nat64(const struct host *host);

typedef void examination(struct host *host);
examination examine_link, examine_address, examine_route, examine_router, examine_resolvers,
    examine_folder, examine_config, examine_cache, examine_sources, examine_prefixes,
    examine_private_addresses, examine_environment, examine_hosts_line, examine_module,
    examine_shim, examine_units, examine_nscd, examine_dns_service, examine_clat,
    examine_forwarding, examine_tunnel, examine_proxy, examine_name, examine_target,
    examine_path_mtu, examine_ipv4, examine_traffic;

enum probe {
    PROBE_NOT_POSSIBLE,
    PROBE_ANSWERED,
    PROBE_SILENT,
};

/* Whether a route's gateway answers ARP or Neighbor Discovery. If it once did, that is slow. */
enum probe probe_gateway(const struct route_entry *path, bool patient);

/* "default via 192.0.2.254 dev eth0" */
struct text path_describe(const struct route_entry *path);
