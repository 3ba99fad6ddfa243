/* The getaddrinfo and getnameinfo entry points. */
#include "shim/literal.h"
#include "shim/next.h"
#include "shim/order.h"
#include "shim/switch.h"

#include <errno.h>

/* What glibc takes NULL hints for. */
static const struct addrinfo default_hints = {.ai_flags = AI_V4MAPPED | AI_ADDRCONFIG};

static void arrange(struct addrinfo **list)
{
    struct snapshot snapshot;
    if (!switch_snapshot(&snapshot))
        return;
    const int saved = errno;
    order_results(&snapshot.cache, list, false);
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

EXPORT int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                       struct addrinfo **result)
{
    switch_prepare_lookup();
    if (literal_getaddrinfo(name, service, hints ? hints : &default_hints, result))
        return 0;
    const int error = NEXT(getaddrinfo)(name, service, hints, result);
    if (error == 0 && name && !(hints && (hints->ai_flags & AI_NUMERICHOST)) && has_choice(*result))
        arrange(result);
    return error;
}

EXPORT int getnameinfo(const struct sockaddr *address, socklen_t size, char *host,
                       socklen_t host_size, char *service, socklen_t service_size, int flags)
{
    switch_prepare_lookup();
    return NEXT(getnameinfo)(address, size, host, host_size, service, service_size, flags);
}
