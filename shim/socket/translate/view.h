/* The addresses and errors of a translated socket, as its program expects to see them. */
#pragma once

#include "common/socket/endpoint.h"
#include "shim/socket/state/record.h"

#include <errno.h>

/* How much longer an IPv6 header is than an IPv4 one. */
#define HEADER_GROWTH 20

/* All of these keep errno, except the last. */

/* The IPv4 address of another host. */
struct in_addr view_ipv4(const struct in6_addr *address);

/* Each translates an address of a CARRIED socket. The first says if it is behind the NAT64. */
bool view_peer(const struct record *record, struct endpoint *endpoint);
void view_local(int fd, const struct record *record, struct endpoint *endpoint);
/* Whether the socket is connected through the NAT64. */
bool view_is_through(int fd, const struct record *record);

/* Copies it out as the kernel would: cut to the room in *size, which becomes its full size. */
bool view_deliver(const struct endpoint *endpoint, void *address, socklen_t *size);

/* Gives a record to a socket that another process has converted, if this is one. */
struct record *view_adopt(int fd);

static inline int fail(int error)
{
    errno = error;
    return -1;
}

/* The error that an IPv4 socket would have had from the same ICMP message. */
int view_error(int error);
/* Applies that to errno after a call that has failed on the socket. */
void view_failure(int fd, struct record *record);
