/* The addresses of a carried socket, as its program expects to see them. */
#pragma once

#include "shim/socket/mark.h"

#include <sys/socket.h>

/* 192.0.0.2 stands for every IPv6 address that has no IPv4 one, as with a CLAT (RFC 7335). */
#define LOCAL_STAND_IN 0xc0000002U
/* How much longer an IPv6 header is than an IPv4 one. */
#define HEADER_GROWTH 20

/* An address as the kernel gave it. */
struct endpoint {
    socklen_t size;
    union {
        struct sockaddr any;
        struct sockaddr_in v4;
        struct sockaddr_in6 v6;
        struct sockaddr_storage storage;
    };
};

struct in_addr view_ipv4(const struct in6_addr *address);

/* Each translates the address if the socket is carried, and keeps errno. */
void view_peer(int fd, struct endpoint *endpoint);
void view_local(int fd, struct endpoint *endpoint);

/* Copies it out as the kernel would: cut to the room in *size, which becomes its full size. */
void view_deliver(const struct endpoint *endpoint, void *address, socklen_t *size);
