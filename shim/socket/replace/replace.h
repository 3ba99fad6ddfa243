/* Puts an AF_INET6 socket in the place of one that is tied to IPv4, or changes nothing at all. */
#pragma once

#include "shim/socket/state/record.h"

enum replace_result {
    REPLACE_REFUSED,
    REPLACE_DONE,
    REPLACE_CONNECTING, /* Done, and the connection is under way. */
    REPLACE_CONNECTED,  /* Done, and Fast Open has put the handshake off until the first write. */
};

/*
 * peer is what the socket is about to be connected to, if anything. A TCP socket is connected to it
 * here, without waiting, since epoll would take an unconnected one for hung up. This is no
 * cancellation point.
 */
enum replace_result replace_socket(int fd, struct record *record, const struct sockaddr_in6 *peer);
