/* Writes a found answer into the caller's buffer, which may be unaligned. False if too small. */
#pragma once

#include "nss/answer.h"

/* The answer's addresses must all be of one family. */
bool pack_hostent(const struct answer *answer, struct hostent *host, char *buffer, size_t size);

/* If *list is not NULL, it is the caller's own first tuple, and is filled. */
bool pack_tuples(const struct answer *answer, struct gaih_addrtuple **list, char *buffer,
                 size_t size);
