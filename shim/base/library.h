/*
 * Where the two libraries differ. shim/resolver_only.c defines these for libpref64-resolver.so, and
 * shim/run/ and shim/socket/ do for libpref64-shim.so.
 */
#pragma once

#include "common/base.h"

#include <netdb.h>

/* Whether `pref64 run` started the program. Safe in a signal handler. */
bool library_is_under_run(void);

/* Under `pref64 run`, puts the module on this process's hosts line. */
void library_use_hosts_line(void);

/* After getaddrinfo gave EAI_NONAME, finds the IPv4 addresses that the socket layer would carry. */
bool library_find_carried(const char *name, const char *service, const struct addrinfo *hints,
                          struct addrinfo **result);
