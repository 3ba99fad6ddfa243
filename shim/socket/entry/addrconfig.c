/* AI_ADDRCONFIG drops IPv4 addresses on a host that has none, although we would carry them. */
#include "shim/base/library.h"
#include "shim/base/next.h"
#include "shim/resolver/literal.h"
#include "shim/socket/state/policy.h"

/* Whether AI_ADDRCONFIG has refused AF_INET, on a host whose sockets are carried. */
static bool was_refused_ipv4(const char *name, const struct addrinfo *hints)
{
    return name && hints && hints->ai_family == AF_INET &&
           (hints->ai_flags & (AI_ADDRCONFIG | AI_PASSIVE | AI_NUMERICHOST)) == AI_ADDRCONFIG &&
           policy_mode() != MODE_IDLE && literal_configured_family() == AF_INET6;
}

bool library_find_carried(const char *name, const char *service, const struct addrinfo *hints,
                          struct addrinfo **result)
{
    if (!was_refused_ipv4(name, hints))
        return false;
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
        NEXT(freeaddrinfo)(node);
    }
    if (list)
        *result = list;
    return list != NULL;
}
