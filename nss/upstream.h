/*
 * Asks the rest of the hosts line, by calling glibc again. glibc hands the name or address on as
 * the same pointer, by which this module knows the call for its own and stands aside. That holds
 * under fibres and longjmp(), as no flag would.
 */
#pragma once

#include "nss/answer.h"
#include "nss/glibc.h"

/* A buffer that holds some 1,600 addresses, so that glibc need not repeat its queries. */
#define UPSTREAM_BUFFER_SIZE ((size_t)64 * 1024)

struct upstream {
    const struct glibc *glibc;
    const char *name;
    struct address address;
    void *scratch; /* Heap memory that the owner frees, even if the thread is cancelled. */
};

/*
 * Both families in one round trip, with scopes but without aliases. Returns whether the lookup came
 * as far as glibc's own DNS client and, if it failed, whether that has denied the name.
 */
bool upstream_both(const struct upstream *upstream, struct answer *answer);

/* Both families as AF_INET6 gives them under AI_V4MAPPED and AI_ALL, but not mapped. */
void upstream_mapped(const struct upstream *upstream, struct answer *answer);

/* One family, with aliases. */
void upstream_family(struct upstream *upstream, int family, struct answer *answer);
void upstream_reverse(struct upstream *upstream, const struct address *address,
                      struct answer *answer);

/* Whether /etc/hosts gives the name an IPv6 address, or may. */
bool upstream_listed_as_ipv6(struct upstream *upstream);
