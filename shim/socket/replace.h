/* Puts an AF_INET6 socket in the place of an AF_INET one, or changes nothing at all. */
#pragma once

#include "common/base.h"

#include <netinet/in.h>

enum replacement {
    REPLACE_REFUSED,
    REPLACE_DONE,
    REPLACE_CONNECTING, /* Done, and the connection is under way. */
};

/*
 * type is SOCK_STREAM or SOCK_DGRAM. If peer is given, the new socket is connected to it first,
 * without waiting. This is no cancellation point.
 */
enum replacement replace_socket(int fd, int type, const struct sockaddr_in6 *peer);
