/* Socket options, from an AF_INET socket to the AF_INET6 one that takes its place. */
#pragma once

#include "common/base.h"

#include <netinet/in.h>

/* The IPPROTO_IP options that have a twin in IPv6. */
enum twin {
    TWIN_RECVERR,
    TWIN_PKTINFO,
    TWIN_RECVTTL,
    TWIN_RECVTOS,
    TWIN_ORIGDSTADDR,
    TWIN_TOS,
    TWIN_TTL,
    TWIN_MTU_DISCOVER,
    TWIN_MINTTL,
    TWIN_UNICAST_IF,
    TWIN_COUNT,
};

extern const struct twin_names {
    uint8_t v4, v6;
} twins[TWIN_COUNT];

/* TWIN_COUNT for an option that is no twin. */
enum twin twin_find(int level, int name);
/* Gives the IPv6 option the value of the IPv4 one. */
bool twin_mirror(int fd, enum twin twin);

/* Whether the option can be read back and set again, which is how it is copied. */
bool option_is_copied(int level, int name);
/* The name under which it is read back. */
int option_usual_name(int level, int name);

/* Sets of options. Several may share a bit, which costs only a needless look at one. */
#define OPTION_LEVELS 3
#define OPTION_WORD(level) ((level) == SOL_SOCKET ? 0 : (level) == IPPROTO_IP ? 1 : 2)
#define OPTION_BIT(name) (1U << (unsigned)(name) % 32)

/* What is known of the options of the old socket. */
struct option_use {
    bool udp;
    bool converts; /* It is an AF_INET socket. */
    bool send_buffer_set, receive_buffer_set;
    uint32_t named[OPTION_LEVELS]; /* Those that may have been set. */
};

static inline bool option_is_named(const struct option_use *use, int level, int name)
{
    return use->named[OPTION_WORD(level)] & OPTION_BIT(name);
}

/* False if one cannot be reproduced, or the sockets are in different network namespaces. */
bool options_copy(int old, int fresh, const struct option_use *use);
/* Whether the old socket has a membership, a filter or a key, which cannot be read back. */
bool options_are_hidden(int old, int fresh);

#define MAX_OPTIONS 64

struct option_values {
    struct option_value {
        socklen_t size; /* 0 if this kernel or protocol lacks the option. */
        union {
            int number;
            char bytes[40];
        };
    } at[MAX_OPTIONS];
};

/* Reads all that are copied. */
void options_read(int fd, bool udp, struct option_values *values);
/* Of those that use names, leaves only the ones in which a socket differs from that. */
void options_compare(int fd, const struct option_values *usual, struct option_use *use);
