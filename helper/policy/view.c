#include "helper/policy/view.h"

#include <string.h>

static struct {
    LIST(struct cache_prefix, MAX_PREFIXES) prefixes, clat_prefixes;
    LIST(struct prefix, MAX_AAAA_EXCLUDES) aaaa_excludes;
    LIST(struct in_addr, MAX_SERVERS) silent_nameservers;
} tables;

/* It may work on one interface and fail on another. */
static void leave_out(const struct prefix *prefix)
{
    FOR_EACH (used, tables.prefixes)
        if (prefix_equal(&used->prefix, prefix))
            return;
    FOR_EACH (known, tables.aaaa_excludes)
        if (prefix_equal(known, prefix))
            return;
    struct prefix *slot = APPEND(tables.aaaa_excludes);
    if (slot)
        *slot = *prefix;
}

/*
 * A DNS64 may go on giving addresses under a dead prefix. Listed as if by exclude-aaaa, they are
 * replaced by ours, and by the libraries of every release.
 */
static void leave_out_failed(const struct state *state)
{
    FOR_EACH (offer, state->offers)
        if (offer->standing.status == OFFER_LEFT_OUT)
            leave_out(&offer->prefix);
    FOR_EACH (check, state->checks)
        if (check->reach == REACH_FAILS)
            leave_out(&check->prefix);
}

/* The CLAT can keep to a link that IPv6's routes have left, which a program's socket cannot. */
static void list_for_clat(const struct world *world)
{
    tables.clat_prefixes.count = 0;
    FOR_EACH (offer, world->state.offers) {
        const bool serves =
            offer_is_in_use(offer) || offer->standing.status == OFFER_WRONG_INTERFACE;
        struct cache_prefix *slot = serves && world->has_clat ? APPEND(tables.clat_prefixes) : NULL;
        if (slot)
            *slot = (struct cache_prefix){offer->prefix, offer_link(&world->config, offer),
                                          offer->expires};
    }
}

struct cache world_as_cache(const struct world *world)
{
    struct cache cache = config_as_cache(&world->config);
    bool any_works = false;
    /* A synthesized address would go round the proxy. */
    if (world->network.ipv4_is_redirected)
        cache.flags |= CACHE_CLAT_COUNTS;
    tables.prefixes.count = 0;
    FOR_EACH (offer, world->state.offers) {
        struct cache_prefix *slot = offer_is_in_use(offer) ? APPEND(tables.prefixes) : NULL;
        if (slot)
            *slot = (struct cache_prefix){.prefix = offer->prefix, .expires = offer->expires};
        any_works |= offer->standing.status == OFFER_WORKING;
    }
    tables.aaaa_excludes.count = cache.aaaa_exclude_count;
    memcpy(tables.aaaa_excludes.at, world->config.aaaa_excludes,
           cache.aaaa_exclude_count * sizeof(struct prefix));
    if (any_works)
        leave_out_failed(&world->state);
    tables.silent_nameservers.count = 0;
    FOR_EACH (nameserver, world->state.nameservers)
        if (!nameserver->answers)
            tables.silent_nameservers.at[tables.silent_nameservers.count++] = nameserver->address;
    cache.silent_nameservers = tables.silent_nameservers.at;
    cache.silent_nameserver_count = tables.silent_nameservers.count;
    list_for_clat(world);
    cache.clat_prefixes = tables.clat_prefixes.at;
    cache.clat_prefix_count = tables.clat_prefixes.count;
    cache.prefixes = tables.prefixes.at;
    cache.prefix_count = tables.prefixes.count;
    cache.aaaa_excludes = tables.aaaa_excludes.at;
    cache.aaaa_exclude_count = tables.aaaa_excludes.count;
    return cache;
}
