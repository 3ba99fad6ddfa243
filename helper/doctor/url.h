/* The host and port in what a user or a proxy variable gives. */
#pragma once

#include "helper/util/output.h"

struct url {
    struct text scheme; /* Empty if there is none. */
    struct text host;
    struct text path; /* Without its first slash, and without a query. */
    uint16_t port;    /* As given, or the scheme's, or 0. */
};

/*
 * Takes HOST, HOST:PORT, IPV6, [IPV6]:PORT, a URL, or USER@HOST:PATH as for git and scp. Returns
 * NULL, or what is wrong.
 */
const char *url_parse(const char *word, struct url *url);
