#include "shim/resolver/order.h"

#include "common/rule.h"

#include <stdlib.h>

#define RANK_NATIVE 0
#define RANK_SYNTHETIC 1
#define RANK_LAST (RANK_SYNTHETIC + MAX_PREFIXES)

struct item {
    struct addrinfo *node;
    size_t rank;
    size_t place;
};

static bool synthetic(const struct cache *cache, const struct addrinfo *node, struct origin *origin)
{
    return node->ai_family == AF_INET6 &&
           rule_recognize(cache, &((const struct sockaddr_in6 *)node->ai_addr)->sin6_addr, origin);
}

static bool ipv4(const struct addrinfo *node, struct in_addr *v4)
{
    if (node->ai_family == AF_INET6)
        return address_unmap(&((const struct sockaddr_in6 *)node->ai_addr)->sin6_addr, v4);
    if (node->ai_family != AF_INET)
        return false;
    *v4 = ((const struct sockaddr_in *)node->ai_addr)->sin_addr;
    return true;
}

/* False for a node that keeps its place. */
static bool rank_of(const struct cache *cache, const struct addrinfo *node, bool native_first,
                    size_t *rank)
{
    struct origin origin;
    struct in_addr v4;
    if (synthetic(cache, node, &origin)) {
        *rank = RANK_SYNTHETIC + origin.rank;
        return true;
    }
    if (!ipv4(node, &v4))
        return false;
    if (native_first && rule_native(cache, v4, route_probe)) {
        *rank = RANK_NATIVE;
        return true;
    }
    /* glibc has already put an address without a route last, which saves asking again. */
    *rank = RANK_LAST;
    return (cache->flags & CACHE_ALWAYS) &&
           rule_address(cache, v4, route_probe) == VERDICT_SYNTHESIZE;
}

static int by_rank(const void *left, const void *right)
{
    const struct item *a = left;
    const struct item *b = right;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return a->place < b->place ? -1 : 1;
}

/* Sorts the movable nodes among the places that they hold. */
static void rearrange(struct addrinfo **list, struct item *all, size_t count, struct item *movable,
                      size_t movable_count)
{
    char *canonical = (*list)->ai_canonname;
    (*list)->ai_canonname = NULL;
    qsort(movable, movable_count, sizeof *movable, by_rank);
    struct addrinfo **tail = list;
    for (size_t i = 0; i < count; i++) {
        *tail = all[i].node ? all[i].node : (movable++)->node;
        tail = &(*tail)->ai_next;
    }
    *tail = NULL;
    (*list)->ai_canonname = canonical;
}

void order_results(const struct cache *cache, struct addrinfo **list, bool native_first)
{
    if (cache->prefix_count < 2 && !native_first && !(cache->flags & CACHE_ALWAYS))
        return;
    struct origin origin;
    size_t count = 0;
    bool any_synthetic = false;
    for (const struct addrinfo *node = *list; node; node = node->ai_next, count++)
        any_synthetic = any_synthetic || synthetic(cache, node, &origin);
    struct item *all = any_synthetic ? calloc(2 * count, sizeof *all) : NULL;
    if (!all)
        return;

    struct item *movable = all + count;
    size_t movable_count = 0;
    size_t place = 0;
    for (struct addrinfo *node = *list; node; node = node->ai_next, place++) {
        struct item item = {node, 0, place};
        if (rank_of(cache, node, native_first, &item.rank))
            movable[movable_count++] = item;
        else
            all[place] = item;
    }
    rearrange(list, all, count, movable, movable_count);
    free(all);
}
