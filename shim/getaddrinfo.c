/* The getaddrinfo and getnameinfo entry points. */
#include "common/process.h"
#include "common/rule.h"
#include "shim/literal.h"
#include "shim/next.h"
#include "shim/order.h"
#include "shim/pref64.h"
#include "shim/socket/policy.h"
#include "shim/switch.h"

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

/* Whether AI_ADDRCONFIG has refused AF_INET, on a host whose sockets are carried. */
static bool was_refused_ipv4(const char *name, const struct addrinfo *hints)
{
    return name && hints && hints->ai_family == AF_INET &&
           (hints->ai_flags & (AI_ADDRCONFIG | AI_PASSIVE | AI_NUMERICHOST)) == AI_ADDRCONFIG &&
           policy_mode() != MODE_IDLE && literal_configured_family() == AF_INET6;
}

/* Asks again without it, and gives the addresses that would be carried. */
static bool find_carried(const char *name, const char *service, const struct addrinfo *hints,
                         struct addrinfo **result)
{
    struct addrinfo plain = *hints;
    struct addrinfo *list = NULL;
    struct prefix prefix;
    plain.ai_flags &= ~AI_ADDRCONFIG;
    if (NEXT(getaddrinfo)(name, service, &plain, &list) != 0)
        return false;
    for (struct addrinfo **at = &list, *node; (node = *at);) {
        node->ai_flags = hints->ai_flags;
        if (policy_choose(((struct sockaddr_in *)node->ai_addr)->sin_addr, REFUSED, 0, &prefix)) {
            at = &node->ai_next;
            continue;
        }
        *at = node->ai_next;
        if (*at && node->ai_canonname) {
            (*at)->ai_canonname = node->ai_canonname;
            node->ai_canonname = NULL;
        }
        node->ai_next = NULL;
        freeaddrinfo(node);
    }
    if (list)
        *result = list;
    return list != NULL;
}

static int look_up(const char *name, const char *service, const struct addrinfo *hints,
                   int our_hints, struct addrinfo **result)
{
    const bool literal = literal_getaddrinfo(name, service, hints, result);
    const int error = literal ? 0 : NEXT(getaddrinfo)(name, service, hints, result);
    if (error == EAI_NONAME && was_refused_ipv4(name, hints))
        return find_carried(name, service, hints, result) ? 0 : error;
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

EXPORT int getnameinfo(const struct sockaddr *address, socklen_t size, char *host,
                       socklen_t host_size, char *service, socklen_t service_size, int flags)
{
    switch_prepare_lookup();
    return NEXT(getnameinfo)(address, size, host, host_size, service, service_size, flags);
}
