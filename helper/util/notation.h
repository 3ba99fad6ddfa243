/* Addresses, ranges and numbers as people write them. A parser returns NULL, or what is wrong. */
#pragma once

#include "common/address.h"
#include "helper/util/output.h"

#include <net/if.h>

#define DOMAIN_SIZE 256

/* A DNS server. An IPv4 address is held mapped. */
struct server {
    struct in6_addr address;
    uint32_t port;
    char interface[IF_NAMESIZE]; /* The scope of a link-local address; else empty. */
};

const char *parse_ipv4(const char *word, struct in_addr *address);
const char *parse_ipv6(const char *word, struct in6_addr *address);
/* A bare address is a range of one. */
const char *parse_range4(const char *word, struct range4 *range);
const char *parse_range6(const char *word, struct prefix *range);
const char *parse_nat64_prefix(const char *word, struct prefix *prefix);
/* Gives it in lower case, without a final dot. */
const char *parse_domain(const char *word, char domain[DOMAIN_SIZE]);
/* ADDRESS, ADDRESS%INTERFACE, IPV4:PORT or [IPV6]:PORT. */
const char *parse_server(const char *word, struct server *server);
bool parse_number(const char *word, uint32_t least, uint32_t most, uint32_t *number);

/* NULL if a NAT64 can have this prefix, else why not. Every prefix passes through it. */
const char *prefix_objection(const struct prefix *prefix);

struct text show_ipv4(struct in_addr address);
struct text show_ipv6(const struct in6_addr *address);
struct text show_prefix(const struct prefix *prefix);
struct text show_server(const struct server *server);
