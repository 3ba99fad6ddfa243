#include "nss/upstream.h"

#include <errno.h>
#include <resolv.h>
#include <stdlib.h>
#include <string.h>

#define LARGEST_BUFFER ((size_t)64 * 1024 * 1024)

/*
 * The stack frame of the call that is under way, or 0. A plain flag would stay set for ever in a
 * program that leaves a lookup by longjmp; this ends at its next lookup from no deeper down.
 */
static THREAD_LOCAL uintptr_t caller;

#define THIS_FRAME ((uintptr_t)__builtin_frame_address(0))

bool upstream_busy(void)
{
#ifdef __hppa__ /* The one port whose stack grows upwards. */
    const bool below = THIS_FRAME > caller;
#else
    const bool below = THIS_FRAME < caller;
#endif
    if (!below)
        caller = 0;
    return caller != 0;
}

bool upstream_lost_a_reply(void)
{
    /* The resolver turns this on, to ask one at a time, when only one of two replies comes.
     * Which of the two fields it uses depends on the version. */
    return (_res.options | _res._flags) & RES_SNGLKUP;
}

static void take_addrinfo(const struct addrinfo *list, const char *name, struct answer *answer)
{
    answer_begin(answer);
    answer_add_name(answer, list->ai_canonname ? list->ai_canonname : name);
    for (const struct addrinfo *node = list; node; node = node->ai_next) {
        struct address address = {.family = node->ai_family};
        if (node->ai_family == AF_INET6) {
            const struct sockaddr_in6 *v6 = (const struct sockaddr_in6 *)node->ai_addr;
            address.v6 = v6->sin6_addr;
            address.scope = v6->sin6_scope_id;
        } else {
            address.v4 = ((const struct sockaddr_in *)node->ai_addr)->sin_addr;
        }
        answer_add_address(answer, &address);
    }
}

void upstream_both(const char *name, struct answer *answer)
{
    static const struct addrinfo hints = {.ai_flags = AI_CANONNAME, .ai_socktype = SOCK_STREAM};
    struct addrinfo *list = NULL;
    caller = THIS_FRAME;
    const int error = getaddrinfo(name, NULL, &hints, &list);
    caller = 0;
    switch (error) {
    case 0:
        take_addrinfo(list, name, answer);
        freeaddrinfo(list);
        break;
    case EAI_NONAME:
        answer_fail(answer, NSS_STATUS_NOTFOUND, HOST_NOT_FOUND);
        break;
    case EAI_NODATA:
        answer_fail(answer, NSS_STATUS_NOTFOUND, NO_DATA);
        break;
    case EAI_AGAIN:
        answer_fail(answer, NSS_STATUS_TRYAGAIN, TRY_AGAIN);
        break;
    default:
        /* EBUSY: the lookup fell through to a service that is not installed, as it would again. */
        if (error == EAI_SYSTEM && errno == EBUSY)
            answer_fail(answer, NSS_STATUS_TRYAGAIN, NETDB_INTERNAL);
        else
            answer_step_aside(answer);
    }
}

static void take_hostent(const struct hostent *host, struct answer *answer)
{
    answer_begin(answer);
    answer_add_name(answer, host->h_name ? host->h_name : "");
    for (char *const *alias = host->h_aliases; alias && *alias; alias++)
        answer_add_name(answer, *alias);
    for (char *const *bytes = host->h_addr_list; bytes && *bytes; bytes++) {
        struct address address = {.family = host->h_addrtype};
        memcpy(&address.v6, *bytes,
               address.family == AF_INET6 ? sizeof address.v6 : sizeof address.v4);
        answer_add_address(answer, &address);
    }
}

/* Looks up the name, or without one the address. */
static void ask_hostent(const char *name, int family, const struct in_addr *address, void **scratch,
                        struct answer *answer)
{
    answer_step_aside(answer);
    for (size_t size = UPSTREAM_BUFFER_SIZE; size <= LARGEST_BUFFER; size *= 4) {
        struct hostent storage;
        struct hostent *host = NULL;
        int h_error = NETDB_INTERNAL;
        free(*scratch);
        *scratch = malloc(size);
        if (!*scratch)
            return;
        caller = THIS_FRAME;
        const int error =
            name ? gethostbyname2_r(name, family, &storage, *scratch, size, &host, &h_error)
                 : gethostbyaddr_r(address, sizeof *address, family, &storage, *scratch, size,
                                   &host, &h_error);
        caller = 0;
        if (host)
            take_hostent(host, answer);
        else if (h_error != NETDB_INTERNAL)
            answer_fail(answer, error ? NSS_STATUS_TRYAGAIN : NSS_STATUS_NOTFOUND, h_error);
        else if (error == ERANGE)
            continue;
        break;
    }
    free(*scratch);
    *scratch = NULL;
}

void upstream_family(const char *name, int family, void **scratch, struct answer *answer)
{
    ask_hostent(name, family, NULL, scratch, answer);
}

void upstream_reverse(struct in_addr address, void **scratch, struct answer *answer)
{
    ask_hostent(NULL, AF_INET, &address, scratch, answer);
}
