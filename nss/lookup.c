#include "nss/lookup.h"

#include "common/search.h"
#include "common/snapshot.h"
#include "nss/hosts_file.h"
#include "nss/synthesis.h"
#include "nss/upstream.h"

#include <stdlib.h>
#include <string.h>

void lookup_clear(struct lookup *lookup)
{
    answer_step_aside(&lookup->result);
    answer_step_aside(&lookup->ipv4);
    answer_step_aside(&lookup->upstream);
    free(lookup->scratch);
    lookup->scratch = NULL;
}

static void fail_like(struct answer *answer, const struct answer *model)
{
    answer_fail(answer, model->status, model->h_error);
}

static void swap(struct answer *a, struct answer *b)
{
    const struct answer was_a = *a;
    *a = *b;
    *b = was_a;
}

/* Success with no address crashes callers. */
static void fail_if_empty(struct answer *answer)
{
    if (answer_found(answer) && answer->count == 0)
        answer_fail(answer, NSS_STATUS_NOTFOUND, NO_DATA);
}

/*
 * Turns an answer with both families into the one for the family asked. Returns whether the rule
 * changed its IPv6 addresses. No snapshot is held while a service is asked, which may take seconds.
 */
static bool apply_rule(const char *name, int family, const struct answer *from, struct answer *to)
{
    struct snapshot snapshot;
    if (!answer_found(from)) {
        fail_like(to, from);
        return false;
    }
    if (!snapshot_take(&snapshot, NULL)) {
        answer_step_aside(to);
        return false;
    }
    const struct cache *cache = &snapshot.cache;
    answer_begin_like(to, from);
    const bool has_aaaa = synthesis_add_usable(cache, from, to);
    bool changed = false;
    for (size_t i = 0; i < from->count; i++)
        changed |= from->addresses[i].family == AF_INET6 &&
                   !rule_aaaa_usable(cache, &from->addresses[i].v6);
    if (rule_name(cache, name, from->names, has_aaaa) == VERDICT_SYNTHESIZE)
        changed |= synthesis_add_made(cache, from, to);
    if (family == AF_UNSPEC) {
        answer_add_family(to, from, AF_INET);
        if (cache->flags & CACHE_PREFER_NATIVE)
            synthesis_prefer_native(cache, to);
    }
    snapshot_release(&snapshot);
    fail_if_empty(to);
    return changed;
}

void lookup_both(struct lookup *lookup, const char *name)
{
    upstream_both(name, &lookup->upstream);
    const bool changed = apply_rule(name, AF_UNSPEC, &lookup->upstream, &lookup->result);
    /* If the addresses are the same, keep the families in the order that they came in. */
    if (!changed && answer_found(&lookup->result) && lookup->result.count == lookup->upstream.count)
        swap(&lookup->result, &lookup->upstream);
}

/*
 * A query of one type goes on down the search list past a name with only the other type, where our
 * query of both has stopped. Returns the place to go on from, or 0 after an alias, which ends it.
 */
static size_t search_resumption(const char *name, const struct answer *both)
{
    size_t index;
    return search_index(&_res, name, both->names, &index) ? index + 1 : 0;
}

static void search_further(struct lookup *lookup, const char *name, int family, size_t index)
{
    char candidate[NS_MAXDNAME];
    while (index > 0 && search_candidate(&_res, name, index++, candidate) != CANDIDATE_NONE) {
        if (family == AF_INET) {
            upstream_family(candidate, AF_INET, &lookup->scratch, &lookup->result);
        } else {
            upstream_both(candidate, &lookup->upstream);
            apply_rule(name, AF_INET6, &lookup->upstream, &lookup->result);
        }
        if (answer_found(&lookup->result))
            return;
        if (lookup->result.status != NSS_STATUS_NOTFOUND)
            break;
    }
    /* glibc's dns service has no better name for an alias without the record asked for. */
    answer_fail(&lookup->result, index > 0 ? NSS_STATUS_NOTFOUND : NSS_STATUS_TRYAGAIN,
                index > 0 ? NO_DATA : NO_RECOVERY);
}

void lookup_ipv6_quickly(struct lookup *lookup, const char *name)
{
    const struct answer *both = &lookup->upstream;
    upstream_both(name, &lookup->upstream);
    const bool changed = apply_rule(name, AF_INET6, both, &lookup->result);
    if (!answer_found(both)) {
        fail_like(&lookup->ipv4, both);
        /* A server that ignores A queries must not cost a name its AAAA records. */
        if (both->h_error == TRY_AGAIN && upstream_lost_a_reply()) {
            upstream_family(name, AF_INET6, &lookup->scratch, &lookup->upstream);
            apply_rule(name, AF_INET6, &lookup->upstream, &lookup->result);
        }
        return;
    }
    answer_begin_like(&lookup->ipv4, both);
    answer_add_family(&lookup->ipv4, both, AF_INET);
    /* /etc/hosts answers a lookup of one family in other ways than a lookup of both. */
    if (!answer_found(&lookup->ipv4) || (!changed && hosts_file_has_name(name)))
        answer_step_aside(&lookup->result);
    if (lookup->result.status == NSS_STATUS_UNAVAIL)
        return;
    if (lookup->ipv4.count == 0)
        lookup->ipv4_search = search_resumption(name, both);
    fail_if_empty(&lookup->ipv4);
    if (!answer_found(&lookup->result))
        search_further(lookup, name, AF_INET6, search_resumption(name, both));
}

void lookup_ipv4_next(struct lookup *lookup, const char *name, bool fresh)
{
    char next[NS_MAXDNAME];
    if (!fresh)
        upstream_family(name, AF_INET, &lookup->scratch, &lookup->result);
    else if (lookup->ipv4_search > 0 && answer_found(&lookup->result) &&
             search_candidate(&_res, name, lookup->ipv4_search, next) == CANDIDATE_NONE)
        answer_step_aside(&lookup->result); /* We cannot tell no A record from a failed query. */
    else if (lookup->ipv4_search > 0)
        search_further(lookup, name, AF_INET, lookup->ipv4_search);
    else
        swap(&lookup->result, &lookup->ipv4);
    answer_step_aside(&lookup->ipv4);
}

/* The place in the search list at which DNS found this answer; 0 if it came another way. */
static size_t search_place(const char *name, const struct answer *answer)
{
    size_t index;
    if (!search_index(&_res, name, answer_first_name(answer), &index))
        return 0;
    return index > 0 && !hosts_file_has_name(name) ? index : 0;
}

static bool ignores_aaaa(const char *name, const struct answer *answer)
{
    struct snapshot snapshot;
    if (!snapshot_take(&snapshot, NULL))
        return false;
    const enum verdict verdict = rule_name(&snapshot.cache, name, answer->names, true);
    snapshot_release(&snapshot);
    return verdict == VERDICT_SYNTHESIZE;
}

/* Replaces the result with what the A records give, if they give anything. */
static void prefer_synthesis(struct lookup *lookup, const char *name)
{
    apply_rule(name, AF_INET6, &lookup->ipv4, &lookup->upstream);
    const bool a_query_failed = lookup->upstream.h_error == TRY_AGAIN &&
                                lookup->result.h_error == NO_DATA; /* RFC 6147 section 5.1.6 */
    if (answer_found(&lookup->upstream) || lookup->upstream.status == NSS_STATUS_UNAVAIL ||
        a_query_failed)
        swap(&lookup->result, &lookup->upstream);
}

void lookup_ipv6_with_aliases(struct lookup *lookup, const char *name)
{
    upstream_family(name, AF_INET6, &lookup->scratch, &lookup->upstream);
    apply_rule(name, AF_INET6, &lookup->upstream, &lookup->result);
    if (lookup->result.status == NSS_STATUS_UNAVAIL)
        return;
    const bool found = answer_found(&lookup->result);
    const size_t place = found ? search_place(name, &lookup->result) : 0;
    const bool ignored = found && ignores_aaaa(name, &lookup->result);
    if (found && place == 0 && !ignored)
        return;

    upstream_family(name, AF_INET, &lookup->scratch, &lookup->ipv4);
    if (!found || (answer_found(&lookup->ipv4) && search_place(name, &lookup->ipv4) < place)) {
        prefer_synthesis(lookup, name);
    } else if (ignored && answer_found(&lookup->ipv4) &&
               search_place(name, &lookup->ipv4) == place) {
        answer_add_family(&lookup->upstream, &lookup->ipv4, AF_INET);
        apply_rule(name, AF_INET6, &lookup->upstream, &lookup->result);
    }
}

void lookup_reverse(struct lookup *lookup, const struct address *address, struct in_addr v4)
{
    if (address->family == AF_INET6 && hosts_file_has_address(&address->v6))
        return;
    if (address_is_well_known(v4)) { /* RFC 8880 section 7.2 */
        answer_begin(&lookup->result);
        answer_add_name(&lookup->result, WELL_KNOWN_NAME);
    } else {
        upstream_reverse(v4, &lookup->scratch, &lookup->upstream);
        if (answer_found(&lookup->upstream))
            answer_begin_like(&lookup->result, &lookup->upstream);
        else
            fail_like(&lookup->result, &lookup->upstream);
    }
    answer_add_address(&lookup->result, address);
}
