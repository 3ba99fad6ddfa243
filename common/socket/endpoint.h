/* The addresses of a carried socket, as its program expects to see them. */
#pragma once

#include "common/socket/kernel.h"

struct endpoint {
    socklen_t size;
    union {
        union address address;
        struct sockaddr_storage room; /* For what the kernel may give. */
    };
};

/* A socket that passes for AF_INET shows an IPv4 address as it is, and an AF_INET6 one mapped. */
static inline struct endpoint endpoint_of(bool converted, struct in_addr v4, in_port_t port)
{
    if (converted)
        return (struct endpoint){sizeof(struct sockaddr_in),
                                 {.address.v4 = {AF_INET, port, v4, {0}}}};
    return (struct endpoint){sizeof(struct sockaddr_in6),
                             {.address.v6 = {AF_INET6, port, 0, address_map(v4), 0}}};
}

/* The IPv4 address that stands for the socket's own. */
static inline struct in_addr endpoint_local_ipv4(const struct in6_addr *local)
{
    struct in_addr v4 = {htonl(IN6_IS_ADDR_UNSPECIFIED(local) ? INADDR_ANY : LOCAL_STAND_IN)};
    address_unmap(local, &v4);
    return v4;
}
