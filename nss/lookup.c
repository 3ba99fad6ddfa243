#include "nss/lookup.h"

#include "nss/synthesis.h"

#include <stdlib.h>

void lookup_clear(struct lookup *lookup)
{
    answer_step_aside(&lookup->result);
    answer_step_aside(&lookup->ipv4);
    answer_step_aside(&lookup->heard);
    answer_step_aside(&lookup->both);
    free(lookup->upstream.scratch);
    lookup->upstream.scratch = NULL;
}

void lookup_both(struct lookup *lookup)
{
    struct upstream *upstream = &lookup->upstream;
    struct answer *both = &lookup->both;
    upstream_both(upstream, both);
    /* An IPv6 line in /etc/hosts is the administrator's word, and no AAAA record to drop. */
    if (!synthesis_apply(upstream->name, AF_UNSPEC, both, &lookup->result) ||
        (answer_has_family(both, AF_INET6) && upstream_listed_as_ipv6(upstream)))
        answer_move(&lookup->result, both);
}

/*
 * glibc treats these and the IPv4 addresses that it maps itself alike, so we cannot tell them
 * apart.
 */
static bool has_mapped(const struct answer *answer)
{
    for (size_t i = 0; i < answer->count; i++)
        if (answer->addresses[i].family == AF_INET6 &&
            IN6_IS_ADDR_V4MAPPED(&answer->addresses[i].v6))
            return true;
    return false;
}

/*
 * A lookup of both families ends at the first service, search domain or line of /etc/hosts that has
 * either, where one of IPv6 alone goes on. So it stands for that only if it has an IPv6 address to
 * give, or if DNS has denied the name outright. In every other case, and for a name with an IPv6
 * line in /etc/hosts, the module steps aside and glibc asks again.
 *
 * An IPv4 address that qualifies thus wins over an AAAA record from a later service or search
 * domain, as it does for AF_UNSPEC. If a server gives the two types different aliases, or denies or
 * garbles A alone, its word for A may stand for both.
 */
void lookup_ipv6_quickly(struct lookup *lookup)
{
    struct upstream *upstream = &lookup->upstream;
    struct answer *both = &lookup->both;
    if (upstream_listed_as_ipv6(upstream))
        return;
    const bool asked_dns = upstream_both(upstream, both);
    if (synthesis_apply(upstream->name, AF_INET6, both, &lookup->result))
        return;
    if (answer_has_family(both, AF_INET6) && !has_mapped(both)) {
        answer_begin_like(&lookup->result, both);
        answer_add_family(&lookup->result, both, AF_INET6);
    } else if (asked_dns && (both->h_error == HOST_NOT_FOUND || both->h_error == NETDB_INTERNAL)) {
        answer_move(&lookup->result, both);
    } else if (synthesis_excludes_any()) {
        lookup_ipv6_with_aliases(lookup); /* glibc may find an address that is to be dropped. */
    }
}

/* Whether the name has an IPv4 address in an earlier search domain than its IPv6 one. */
static bool ipv4_comes_first(struct lookup *lookup)
{
    return upstream_both(&lookup->upstream, &lookup->both) && answer_found(&lookup->both) &&
           !answer_has_family(&lookup->both, AF_INET6);
}

/* Gives the answer that a DNS64 would work from, which may be one made in lookup->both. */
static const struct answer *add_ipv4(struct lookup *lookup, bool has_aaaa)
{
    const struct answer *ipv6 = &lookup->heard;
    const struct answer *ipv4 = &lookup->ipv4;
    upstream_family(&lookup->upstream, AF_INET, &lookup->ipv4);
    if (!answer_found(ipv4))
        return ipv6;
    if (!answer_found(ipv6) || !name_equal(answer_first_name(ipv6), answer_first_name(ipv4)))
        return !has_aaaa || ipv4_comes_first(lookup) ? ipv4 : ipv6;
    answer_begin_like(&lookup->both, ipv6);
    answer_add_family(&lookup->both, ipv6, AF_INET6);
    answer_add_family(&lookup->both, ipv4, AF_INET);
    return &lookup->both;
}

void lookup_ipv6_with_aliases(struct lookup *lookup)
{
    struct upstream *upstream = &lookup->upstream;
    struct answer *ipv6 = &lookup->heard;
    if (upstream_listed_as_ipv6(upstream))
        return;
    upstream_family(upstream, AF_INET6, ipv6);
    const bool has_aaaa = !synthesis_wants_ipv4(upstream->name, ipv6);
    const bool settled = has_aaaa && name_equal(upstream->name, answer_first_name(ipv6));
    const struct answer *source = settled ? ipv6 : add_ipv4(lookup, has_aaaa);
    if (!synthesis_apply(upstream->name, AF_INET6, source, &lookup->result) &&
        !synthesis_apply(upstream->name, AF_INET6, ipv6, &lookup->result))
        answer_move(&lookup->result, ipv6);
}

void lookup_ipv4_quickly(struct lookup *lookup, bool fresh)
{
    if (!fresh || !answer_has_family(&lookup->both, AF_INET)) {
        /*
         * Only the service that gave the IPv6 addresses counts. But this may be a new call, which
         * needs the name too.
         */
        upstream_mapped(&lookup->upstream, &lookup->both);
        if (answer_has_family(&lookup->both, AF_INET))
            upstream_family(&lookup->upstream, AF_INET, &lookup->both);
    }
    answer_begin_like(&lookup->result, &lookup->both);
    answer_add_family(&lookup->result, &lookup->both, AF_INET);
    if (lookup->result.count == 0)
        answer_step_aside(&lookup->result);
}

void lookup_ipv4_with_aliases(struct lookup *lookup, bool fresh)
{
    if (!fresh)
        answer_step_aside(&lookup->ipv4);
    answer_move(&lookup->result, &lookup->ipv4);
}

void lookup_reverse(struct lookup *lookup, const struct address *address, struct in_addr v4)
{
    struct answer *result = &lookup->result;
    if (address_is_well_known(v4)) { /* RFC 8880 section 7.2 */
        answer_begin(result);
        answer_add_name(result, WELL_KNOWN_NAME);
        answer_add_address(result, address);
        return;
    }
    upstream_reverse(&lookup->upstream, address, result);
    if (answer_found(result) && result->count == 0)
        answer_add_address(result, address);
    if (answer_found(result))
        return;
    upstream_reverse(&lookup->upstream, &(struct address){.family = AF_INET, .v4 = v4},
                     &lookup->heard);
    if (answer_found(&lookup->heard)) {
        answer_begin_like(result, &lookup->heard);
        answer_add_address(result, address);
    }
}
