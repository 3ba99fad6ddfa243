/* IPv4 literals, which glibc answers before it asks any NSS module. */
#pragma once

#include "common/cache.h"

#include <netdb.h>

struct literal {
    struct in_addr v4;
    size_t count;
    struct in6_addr made[MAX_PREFIXES];
};

/* Whether the name is a literal that qualifies, and what it is given. flags are getaddrinfo's. */
bool literal_synthesize(const char *name, int flags, struct literal *literal);

/* Answers getaddrinfo for a literal. False leaves the call, and any error in it, to glibc. */
bool literal_getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                         struct addrinfo **result);

/* The family to which AI_ADDRCONFIG narrows AF_UNSPEC, as it was at most RECHECK_MS ago. */
int literal_configured_family(void);
