/* Asks the rest of the hosts line, by calling glibc again while this module stands aside. */
#pragma once

#include "nss/answer.h"

/* A buffer that holds some 1,600 addresses, so that glibc need not repeat its queries. */
#define UPSTREAM_BUFFER_SIZE ((size_t)64 * 1024)

/* Whether this thread is inside one of the calls below. */
bool upstream_busy(void);

/* Both families in one round trip, with scopes but without aliases. */
void upstream_both(const char *name, struct answer *answer);

/* Whether a failure of that may be the failure of one family alone. */
bool upstream_lost_a_reply(void);

/* One family, with aliases. *scratch is heap memory that the caller frees, even if cancelled. */
void upstream_family(const char *name, int family, void **scratch, struct answer *answer);
void upstream_reverse(struct in_addr address, void **scratch, struct answer *answer);
