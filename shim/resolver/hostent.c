/* The gethostbyname2 entry points. */
#include "shim/base/next.h"
#include "shim/base/switch.h"
#include "shim/resolver/literal.h"

#include <errno.h>
#include <stdalign.h>
#include <string.h>

/* Spellings may have any number of leading zeros; a longer one than this is left to glibc. */
#define LONGEST_LITERAL NI_MAXHOST

static size_t packed_size(const char *name, size_t count)
{
    return (count + 1) * sizeof(char *) + count * sizeof(struct in6_addr) + strlen(name) + 1;
}

static bool pack(const char *name, const struct literal *literal, struct hostent *host,
                 char *buffer, size_t size)
{
    const size_t padding = -(uintptr_t)buffer % alignof(char *);
    if (size < padding + packed_size(name, literal->count))
        return false;
    char **list = (char **)(buffer + padding);
    struct in6_addr *addresses = (struct in6_addr *)(list + literal->count + 1);
    /* First, and with memmove: the name may be that of the last result, in this buffer. */
    char *copy = memmove(addresses + literal->count, name, strlen(name) + 1);
    for (size_t i = 0; i < literal->count; i++) {
        addresses[i] = literal->made[i];
        list[i] = (char *)&addresses[i];
    }
    list[literal->count] = NULL;
    *host = (struct hostent){.h_name = copy,
                             .h_aliases = list + literal->count,
                             .h_addrtype = AF_INET6,
                             .h_length = sizeof *addresses,
                             .h_addr_list = list};
    return true;
}

/* gethostbyname takes only digits and dots for a literal, and looks up 0x7f000001 as a name. */
static bool synthesize(const char *name, int family, struct literal *literal)
{
    return family == AF_INET6 && name && name[strspn(name, "0123456789.")] == '\0' &&
           strlen(name) < LONGEST_LITERAL && literal_synthesize(name, 0, literal);
}

EXPORT int gethostbyname2_r(const char *name, int family, struct hostent *host, char *buffer,
                            size_t size, struct hostent **result, int *h_error)
{
    struct literal literal;
    switch_prepare_lookup();
    if (!synthesize(name, family, &literal))
        return NEXT(gethostbyname2_r)(name, family, host, buffer, size, result, h_error);
    if (!pack(name, &literal, host, buffer, size)) {
        *result = NULL;
        *h_error = NETDB_INTERNAL;
        return errno = ERANGE;
    }
    *result = host;
    *h_error = NETDB_SUCCESS;
    return 0;
}

EXPORT struct hostent *gethostbyname2(const char *name, int family)
{
    /* Shared by all threads, as glibc's is. */
    static struct hostent host;
    static void *_Atomic buffer;
    const size_t size =
        (MAX_PREFIXES + 2) * (sizeof(char *) + sizeof(struct in6_addr)) + LONGEST_LITERAL;
    struct literal literal;
    switch_prepare_lookup();
    if (synthesize(name, family, &literal) && buffer_map_once(&buffer, size, false) &&
        pack(name, &literal, &host, buffer, size))
        return &host;
    return NEXT(gethostbyname2)(name, family);
}
