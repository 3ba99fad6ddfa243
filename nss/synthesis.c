#include "nss/synthesis.h"

#include <stdlib.h>
#include <string.h>

bool synthesis_add_usable(const struct cache *cache, const struct answer *from, struct answer *to)
{
    bool any = false;
    for (size_t i = 0; i < from->count; i++) {
        const struct address *address = &from->addresses[i];
        if (address->family == AF_INET6 && rule_aaaa_usable(cache, &address->v6)) {
            answer_add_address(to, address);
            any = true;
        }
    }
    return any;
}

static bool among_first(const struct answer *answer, size_t count, const struct address *wanted)
{
    for (size_t i = 0; i < count && i < answer->count; i++) {
        const struct address *address = &answer->addresses[i];
        if (address->family == wanted->family &&
            (wanted->family == AF_INET ? address->v4.s_addr == wanted->v4.s_addr
                                       : IN6_ARE_ADDR_EQUAL(&address->v6, &wanted->v6)))
            return true;
    }
    return false;
}

bool synthesis_add_made(const struct cache *cache, const struct answer *from, struct answer *to)
{
    struct answer chosen = {0};
    answer_begin(&chosen);
    for (size_t i = 0; i < from->count; i++) {
        const struct address *address = &from->addresses[i];
        if (address->family == AF_INET &&
            rule_address(cache, address->v4, route_probe) == VERDICT_SYNTHESIZE)
            answer_add_address(&chosen, address);
    }
    if (!answer_found(&chosen))
        answer_step_aside(to);

    /* Under ignore-aaaa, the network's DNS64 may have made the same address already. */
    const size_t real_count = to->count;
    for (size_t rank = 0; rank < rule_ranks(cache); rank++) {
        for (size_t i = 0; i < chosen.count; i++) {
            const struct in_addr v4 = chosen.addresses[i].v4;
            const struct prefix *prefix = rule_prefix(cache, v4, rank);
            if (!prefix)
                continue;
            const struct address made = {.family = AF_INET6, .v6 = prefix_embed(prefix, v4)};
            if (!among_first(to, real_count, &made))
                answer_add_address(to, &made);
        }
    }
    const bool any = chosen.count > 0;
    answer_step_aside(&chosen);
    return any;
}

static bool has_native_twin(const struct cache *cache, const struct answer *answer,
                            const struct address *address)
{
    struct origin origin;
    return address->family == AF_INET6 && rule_recognize(cache, &address->v6, &origin) &&
           among_first(answer, answer->count,
                       &(struct address){.family = AF_INET, .v4 = origin.v4}) &&
           rule_native(cache, origin.v4, route_probe);
}

void synthesis_prefer_native(const struct cache *cache, struct answer *answer)
{
    size_t kept = 0;
    for (size_t i = 0; i < answer->count; i++)
        if (!has_native_twin(cache, answer, &answer->addresses[i]))
            answer->addresses[kept++] = answer->addresses[i];
    answer->count = kept;
}
