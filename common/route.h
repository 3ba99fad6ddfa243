/* What the kernel would do with a packet for an IPv4 address. */
#pragma once

#include <netinet/in.h>

enum route {
    ROUTE_NONE,
    ROUTE_EXISTS,
    ROUTE_OWN,     /* The address is this host's. */
    ROUTE_UNKNOWN, /* We may not ask, or the administrator has blocked the destination. */
};

typedef enum route route_function(struct in_addr address);

/* Asks the kernel. It sends nothing, keeps errno and is safe in a signal handler. */
route_function route_probe;

/* Always ROUTE_NONE, for callers that know the answer or do not care. */
route_function route_ignore;
