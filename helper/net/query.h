/* Asks one DNS server, past the module and the shim, so that our own synthesis cannot come back. */
#pragma once

#include "helper/config/config.h"
#include "helper/wire/reply.h"

/* The servers of /etc/resolv.conf. */
void query_system_servers(struct servers *servers);

/* Its options, as RES_USEVC and the like. */
unsigned long query_system_options(void);

/*
 * With RD set and CD clear (RFC 7050 section 3), and over TCP after truncation. Unless link is 0,
 * the query leaves by it. Unless edns0_option is 0, it asks for that option.
 */
void query_ask(const struct server *server, uint32_t link, const char *name, int type,
               uint32_t edns0_option, struct reply *reply);
/* The same for one of several servers, which gets one try and one second. */
void query_ask_briefly(const struct server *server, const char *name, int type,
                       struct reply *reply);
