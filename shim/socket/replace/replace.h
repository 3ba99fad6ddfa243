/*
 * Puts an AF_INET6 socket in the place of one that is tied to IPv4, or changes nothing at all.
 *
 * That is done late, because IPV6_ADDRFORM cannot undo it on Linux 6.18. A socket that was replaced
 * before fork() would show as AF_INET6 to bare system calls, and to a program without the shim that
 * gets it by exec or by descriptor passing. It would also take the port from an IPv6 socket.
 *
 * Only this process's descriptors are closed, so another holder keeps the old socket as it is. The
 * exception is a shutdown() to wake threads, which is made only if sharing_of() finds no holder.
 */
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
