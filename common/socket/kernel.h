/*
 * What the kernel knows of a socket. That includes tags of ours, which are idle options: they
 * are the same for every process that holds the socket, and end with it.
 */
#pragma once

#include "common/address.h"

#include <sys/socket.h>

/*
 * 127.0.0.64 is this host's address on a carried socket. Programs take that for "my address" and
 * pass it on, and only a loopback address is one that every process can bind and connect to.
 */
#define LOCAL_STAND_IN 0x7f000040U

union address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
};

/* The IPv4 address in it, plain or mapped. The port is at the same place in both families. */
bool address_ipv4(const union address *address, struct in_addr *v4);

/* All of these keep errno. Under the program's own seccomp filter, they fail without asking. */

/* The value of an int option, or -1. */
int option_get(int fd, int level, int name);
bool option_set(int fd, int level, int name, int value);

bool kernel_local(int fd, union address *address);
/* Unlike getpeername(), this answers while a connection is under way, and after it has failed. */
bool kernel_peer6(int fd, struct sockaddr_in6 *address);

bool kernel_is_unconnected_tcp(int fd);
bool kernel_is_shut_for_reading(int fd);
bool kernel_has_unread_data(int fd);

enum tag {
    TAG_CONVERTED,  /* It is an AF_INET6 socket that passes for AF_INET. */
    TAG_MAPPED,     /* It is the program's own AF_INET6 socket, and the shim has carried it. */
    TAG_SUPERVISED, /* `pref64 run` has carried it, and answers for its addresses. */
};

bool tag_get(int fd, enum tag tag);
bool tag_set(int fd, enum tag tag, bool on);

/* Binds an AF_INET6 socket to any address. */
bool kernel_bind_port(int fd, in_port_t port);
/* The same while the old socket has the port, so that nobody else can take it in between. */
bool kernel_share_port(int old, int fresh, in_port_t port);

/* Ends a UDP socket's association. It keeps its device, and the port, which Linux would drop. */
void kernel_disconnect(int fd, in_port_t port);

/* The supervisor of `pref64 run` answers a getsockname() for this, which the kernel refuses. */
#define SUPERVISOR_FD (-64)

#define SUPERVISOR_ABSENT (-1)
#define SUPERVISOR_SERVES 0

/* One of those, or the process id of a supervisor that may not look into this process. */
pid_t supervisor_ask(void);
