/* Sends one DNS query to one server. libresolv would do, but cannot keep its socket to a link. */
#pragma once

#include "helper/util/notation.h"

#include <arpa/nameser.h>

struct exchange {
    const struct server *server;
    uint32_t link; /* That it must leave by, or 0 for the route's. */
    bool is_brief; /* One try and one second, in place of two tries of two seconds. */
    bool uses_tcp; /* From the start, and not only after a truncated reply. */
    const uint8_t *query;
    size_t size;
    size_t question_end;
};

/* Gives the size of the reply, or 0 if none came that has the query's id and question. */
size_t exchange_make(const struct exchange *exchange, uint8_t reply[NS_MAXMSG]);
