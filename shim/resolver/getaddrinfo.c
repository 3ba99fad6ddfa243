/* The getaddrinfo entry point. */
#include "common/process.h"
#include "common/rule.h"
#include "shim/base/library.h"
#include "shim/base/next.h"
#include "shim/base/switch.h"
#include "shim/pref64.h"
#include "shim/resolver/literal.h"
#include "shim/resolver/order.h"

#include <errno.h>

#define OUR_HINTS (AI_SYNTHETIC | AI_POLICYTABLE)

static void set_sy_bits(const struct cache *cache, struct addrinfo *list)
{
    struct origin origin;
    for (struct addrinfo *node = list; node; node = node->ai_next)
        if (node->ai_family == AF_INET6 &&
            rule_recognize(cache, &((struct sockaddr_in6 *)node->ai_addr)->sin6_addr, &origin))
            node->ai_flags |= (int)prefix_length_code(origin.prefix->length) << AI_SY_SHIFT;
}

static void arrange(struct addrinfo **list, int our_hints)
{
    struct snapshot snapshot;
    if (!switch_snapshot(&snapshot))
        return;
    const int saved = errno;
    if (our_hints || rule_concerns_names(&snapshot.cache))
        order_results(&snapshot.cache, list, our_hints & AI_POLICYTABLE);
    if (our_hints & AI_SYNTHETIC)
        set_sy_bits(&snapshot.cache, *list);
    snapshot_release(&snapshot);
    errno = saved;
}

/* Whether the list has an IPv6 address and another beside it. */
static bool has_choice(const struct addrinfo *list)
{
    bool any_ipv6 = false;
    for (const struct addrinfo *node = list; node; node = node->ai_next)
        any_ipv6 |= node->ai_family == AF_INET6;
    return any_ipv6 && list->ai_next;
}

static int look_up(const char *name, const char *service, const struct addrinfo *hints,
                   int our_hints, struct addrinfo **result)
{
    const bool literal = literal_getaddrinfo(name, service, hints, result);
    const int error = literal ? 0 : NEXT(getaddrinfo)(name, service, hints, result);
    if (error == EAI_NONAME)
        return library_find_carried(name, service, hints, result) ? 0 : error;
    if (error == 0 && (our_hints || (!literal && has_choice(*result))))
        arrange(result, our_hints);
    return error;
}

EXPORT int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                       struct addrinfo **result)
{
    switch_prepare_lookup();
    const int our_hints = hints ? hints->ai_flags & OUR_HINTS : 0;
    if (!our_hints || !process_may_act() || !switch_is_on())
        return look_up(name, service, hints, 0, result);

    /* The SY bits go too, since programs use one call's result as the next one's hints. */
    struct addrinfo plain = *hints;
    plain.ai_flags &= ~(OUR_HINTS | AI_SY_MASK);
    const int error = look_up(name, service, &plain, our_hints, result);
    for (struct addrinfo *node = error ? NULL : *result; node; node = node->ai_next)
        node->ai_flags |= our_hints;
    return error;
}
