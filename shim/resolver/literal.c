#include "shim/resolver/literal.h"

#include "common/clock.h"
#include "common/rule.h"
#include "shim/base/next.h"
#include "shim/base/switch.h"

#include <errno.h>
#include <string.h>

static int real_getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                            struct addrinfo **result)
{
    return NEXT(getaddrinfo)(name, service, hints, result);
}

/* A library before us may free only the lists that it has seen. */
static void real_freeaddrinfo(struct addrinfo *list)
{
    NEXT(freeaddrinfo)(list);
}

/* With AI_IDN, digits of other scripts may map to ASCII ones. */
static bool may_be_literal(const char *name, int flags)
{
    return (name[0] >= '0' && name[0] <= '9') || ((flags & AI_IDN) && (name[0] & 0x80));
}

/* glibc does the parsing, so that we take exactly the spellings that it takes. */
static bool parse(const char *name, int flags, struct in_addr *v4)
{
    const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | (flags & AI_IDN),
                                   .ai_family = AF_INET,
                                   .ai_socktype = SOCK_STREAM};
    struct addrinfo *list = NULL;
    if (strchr(name, ':') || real_getaddrinfo(name, NULL, &hints, &list) != 0)
        return false;
    *v4 = ((const struct sockaddr_in *)list->ai_addr)->sin_addr;
    real_freeaddrinfo(list);
    return true;
}

bool literal_synthesize(const char *name, int flags, struct literal *literal)
{
    struct snapshot snapshot;
    if (!name || !may_be_literal(name, flags) || !switch_snapshot(&snapshot))
        return false;
    const int saved = errno;
    const struct cache *cache = &snapshot.cache;
    literal->count = 0;
    if (parse(name, flags, &literal->v4) &&
        rule_address(cache, literal->v4, route_probe) == VERDICT_SYNTHESIZE)
        literal->count = rule_synthesize(cache, literal->v4, literal->made, COUNT(literal->made));
    snapshot_release(&snapshot);
    errno = saved;
    return literal->count > 0;
}

static bool addrconfig_allows(const char *address)
{
    static const struct addrinfo hints = {.ai_flags = AI_NUMERICHOST | AI_ADDRCONFIG,
                                          .ai_socktype = SOCK_STREAM};
    struct addrinfo *list = NULL;
    if (real_getaddrinfo(address, NULL, &hints, &list) != 0)
        return false;
    real_freeaddrinfo(list);
    return true;
}

/* glibc lists the host's addresses for this, which costs more than all the rest of a lookup. */
int literal_configured_family(void)
{
    static _Atomic uint32_t checked;
    static _Atomic int family;
    if (!tick_within(atomic_load(&checked), RECHECK_MS)) {
        const uint32_t tick = clock_tick();
        int found = AF_INET6;
        if (addrconfig_allows("0.0.0.0"))
            found = addrconfig_allows("::") ? AF_UNSPEC : AF_INET;
        atomic_store(&family, found);
        atomic_store(&checked, tick);
    }
    return atomic_load(&family);
}

/* A list under construction. glibc makes every node, so that freeaddrinfo() can take it apart. */
struct builder {
    const char *name, *service;
    const struct addrinfo *hints;
    struct addrinfo *head, **tail;
};

/* Adds the nodes for the literal in one family, with the address replaced if one is given. */
static bool append(struct builder *list, int family, const struct in6_addr *address)
{
    const struct addrinfo hints = {.ai_flags =
                                       (list->hints->ai_flags | AI_V4MAPPED | AI_NUMERICHOST) &
                                       ~(AI_ADDRCONFIG | (list->head ? AI_CANONNAME : 0)),
                                   .ai_family = family,
                                   .ai_socktype = list->hints->ai_socktype,
                                   .ai_protocol = list->hints->ai_protocol};
    struct addrinfo *nodes = NULL;
    if (real_getaddrinfo(list->name, list->service, &hints, &nodes) != 0)
        return false;
    for (*list->tail = nodes; *list->tail; list->tail = &(*list->tail)->ai_next) {
        (*list->tail)->ai_flags = list->hints->ai_flags;
        if (address)
            ((struct sockaddr_in6 *)(*list->tail)->ai_addr)->sin6_addr = *address;
    }
    return true;
}

bool literal_getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                         struct addrinfo **result)
{
    /* What glibc takes NULL for. */
    static const struct addrinfo default_hints = {.ai_flags = AI_V4MAPPED | AI_ADDRCONFIG};
    struct literal literal;
    if (!hints)
        hints = &default_hints;
    const int flags = hints->ai_flags;
    int family = hints->ai_family;
    if ((flags & (AI_NUMERICHOST | AI_PASSIVE)) || (family != AF_UNSPEC && family != AF_INET6) ||
        !literal_synthesize(name, flags, &literal))
        return false;
    if (flags & AI_ADDRCONFIG) {
        const int configured = literal_configured_family();
        if (configured == AF_INET)
            return false;
        if (family == AF_UNSPEC)
            family = configured;
    }

    struct builder list = {name, service, hints, NULL, &list.head};
    bool built = true;
    for (size_t i = 0; built && i < literal.count; i++)
        built = append(&list, AF_INET6, &literal.made[i]);
    if (built && family == AF_UNSPEC)
        built = append(&list, AF_INET, NULL);
    else if (built && (flags & AI_V4MAPPED) && (flags & AI_ALL))
        built = append(&list, AF_INET6, NULL);
    if (built)
        *result = list.head;
    else if (list.head)
        real_freeaddrinfo(list.head);
    return built;
}
