#include "helper/clat/plan/facts.h"

const struct link_entry *facts_link(const struct facts *facts, uint32_t ifindex)
{
    static const struct link_entry unknown;
    FOR_EACH (link, facts->links)
        if (link->ifindex == ifindex)
            return link;
    return &unknown;
}

const struct route6 *facts_usual_route(const struct facts *facts, const struct prefix *prefix,
                                       struct in_addr address, uint32_t mark)
{
    const struct route6 *longest = NULL;
    FOR_EACH (each, facts->routes6)
        if (each->mark == mark && each->bound_to == 0 && prefix_equal(&each->prefix, prefix) &&
            range4_contains(&each->part, address) &&
            (!longest || each->part.length > longest->part.length))
            longest = each;
    return longest;
}

const struct ipsec_entry *facts_policy(const struct facts *facts, const struct route6 *route6)
{
    FOR_EACH (policy, facts->policies)
        if (prefix_contains(&policy->from, &route6->route.source) &&
            prefixes_overlap(&policy->to, &route6->prefix))
            return policy;
    return NULL;
}

bool facts_call_for_yielding(const struct facts *facts)
{
    const enum ipv4_kind kind = facts->ipv4.kind;
    return kind != IPV4_NONE && !(kind == IPV4_NATIVE && (facts->settings.flags & CACHE_ALWAYS));
}

bool facts_have_tunnel(const struct facts *facts)
{
    FOR_EACH (link, facts->links)
        if (link->is_tunnel)
            return true;
    return facts->policies.count > 0;
}
