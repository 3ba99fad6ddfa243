/* Whether a call that the kernel refused may go through the NAT64, and by which prefixes. */
#pragma once

#include "shim/socket/mark.h"

#include <errno.h>

#define MAX_DETOURS 4

struct detour {
    int type;          /* SOCK_STREAM or SOCK_DGRAM. */
    enum guise guise;  /* What the socket has, or is to get. */
    bool marked;       /* Whether it has that already. */
    struct in_addr v4; /* The destination. */
    in_port_t port;
    size_t count;
    struct prefix prefixes[MAX_DETOURS];
};

static inline bool no_route(int error)
{
    return error == ENETUNREACH || error == EHOSTUNREACH;
}

/* Reads an IPv4 destination, plain or mapped, which the kernel has seen already. */
bool detour_destination(const struct sockaddr *address, socklen_t size, struct detour *detour);

/* Fills in the rest. The kernel must have found no route. */
bool detour_plan(int fd, struct detour *detour);

/*
 * Readies the socket for one of the prefixes, except that an AF_INET socket is left to
 * replace_socket(), and gives the address to use.
 */
bool detour_take(int fd, struct detour *detour, size_t index, struct sockaddr_in6 *peer);

/* Whether the socket has yet to be replaced. */
bool detour_needs_replacing(const struct detour *detour);

/* A program that names a synthetic address itself must get that address back, not the mapped one.
 */
void detour_note_native(int fd, const struct sockaddr *address, socklen_t size);
