/* Whether a call goes through the NAT64, and all that readies the socket for it. */
#pragma once

#include "shim/socket/replace/replace.h"
#include "shim/socket/state/policy.h"

#include <errno.h>

struct call {
    int fd;
    struct record *record;
    struct in_addr v4; /* The destination. */
    in_port_t port;
    int interface; /* The one that the program has named for this call, or 0. */
    bool connects; /* It is connect(), and not a send. */

    /* Filled in for a call that is carried. */
    struct sockaddr_in6 peer;
    enum replace_result replaced; /* It says whether a TCP connection has been begun. */
};

/* All of these keep errno. */

/* Whether a new destination is put to the rule before the kernel has its try. */
bool carry_goes_first(const struct record *record, int interface);
/* Before the kernel has its try: for a peer that the socket has already, or against a bad route. */
bool carry_first(struct call *call);
/* After it has failed, if its error may mean that it has no route. */
bool carry_instead(struct call *call);

static inline bool may_be_refusal(const struct record *record, int error)
{
    /* The kernel sends nothing out of the host from a loopback address. */
    return error == ENETUNREACH || error == EHOSTUNREACH ||
           (error == EINVAL && record_has(record, ON_STAND_IN));
}
