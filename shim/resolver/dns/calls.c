/* The libresolv entry points. res_send() is left alone: its callers want the raw reply. */
#include "common/process.h"
#include "shim/base/next.h"
#include "shim/resolver/dns/resolve.h"

#include <netdb.h>
#include <stdio.h>

/* Before glibc 2.34 these have other names, in a library that may come and go with a plug-in. */
#define PASS_ON(function, ...)                                                                     \
    ({                                                                                             \
        __typeof__(function) *next =                                                               \
            process_is_supported() ? NEXT(function)                                                \
                                   : (__typeof__(function) *)next_find_anywhere("__" #function);   \
        next ? next(__VA_ARGS__) : (h_errno = NO_RECOVERY, -1);                                    \
    })

EXPORT int res_query(const char *name, int class, int type, unsigned char *answer, int size)
{
    int result;
    return resolve(&(struct request){NULL, name, class, type, false, answer, size}, &result)
               ? result
               : PASS_ON(res_query, name, class, type, answer, size);
}

EXPORT int res_nquery(res_state state, const char *name, int class, int type, unsigned char *answer,
                      int size)
{
    int result;
    return resolve(&(struct request){state, name, class, type, false, answer, size}, &result)
               ? result
               : PASS_ON(res_nquery, state, name, class, type, answer, size);
}

EXPORT int res_search(const char *name, int class, int type, unsigned char *answer, int size)
{
    int result;
    return resolve(&(struct request){NULL, name, class, type, true, answer, size}, &result)
               ? result
               : PASS_ON(res_search, name, class, type, answer, size);
}

EXPORT int res_nsearch(res_state state, const char *name, int class, int type,
                       unsigned char *answer, int size)
{
    int result;
    return resolve(&(struct request){state, name, class, type, true, answer, size}, &result)
               ? result
               : PASS_ON(res_nsearch, state, name, class, type, answer, size);
}

static bool resolve_in_domain(struct request request, const char *domain, int *result)
{
    char full[NS_MAXDNAME];
    const int length = snprintf(full, sizeof full, "%s%s%s", request.name, domain ? "." : "",
                                domain ? domain : "");
    request.name = full;
    return length > 0 && length < NS_MAXDNAME && resolve(&request, result);
}

EXPORT int res_querydomain(const char *name, const char *domain, int class, int type,
                           unsigned char *answer, int size)
{
    int result;
    const struct request request = {NULL, name, class, type, false, answer, size};
    return resolve_in_domain(request, domain, &result)
               ? result
               : PASS_ON(res_querydomain, name, domain, class, type, answer, size);
}

EXPORT int res_nquerydomain(res_state state, const char *name, const char *domain, int class,
                            int type, unsigned char *answer, int size)
{
    int result;
    const struct request request = {state, name, class, type, false, answer, size};
    return resolve_in_domain(request, domain, &result)
               ? result
               : PASS_ON(res_nquerydomain, state, name, domain, class, type, answer, size);
}

/* Programs built before glibc 2.34 import these. */
ALIAS(res_query, __res_query) NOTHROW_LEAF;
ALIAS(res_nquery, __res_nquery) NOTHROW_LEAF;
ALIAS(res_search, __res_search) NOTHROW_LEAF;
ALIAS(res_nsearch, __res_nsearch) NOTHROW_LEAF;
ALIAS(res_querydomain, __res_querydomain) NOTHROW_LEAF;
ALIAS(res_nquerydomain, __res_nquerydomain) NOTHROW_LEAF;
