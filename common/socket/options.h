/* Socket options, from an AF_INET socket to the AF_INET6 one that takes its place. */
#pragma once

#include "common/base.h"

#include <netinet/in.h>

/* The IPPROTO_IP options that have a counterpart in IPv6. */
enum option_pair {
    PAIR_RECVERR,
    PAIR_PKTINFO,
    PAIR_RECVTTL,
    PAIR_RECVTOS,
    PAIR_ORIGDSTADDR,
    PAIR_TOS,
    PAIR_TTL,
    PAIR_MTU_DISCOVER,
    PAIR_MINTTL,
    PAIR_UNICAST_IF,
    PAIR_COUNT,
};

extern const struct pair_names {
    uint8_t v4, v6, item6; /* The last is the type of the ancillary data that v6 asks for. */
} option_pairs[PAIR_COUNT];

/* PAIR_COUNT for an option that is in no pair. */
enum option_pair pair_find(int level, int name);
/* Gives the IPv6 option the value of the IPv4 one. */
bool pair_mirror(int fd, enum option_pair pair);

/*
 * Reading all options back would cost more than the rest of a connection, so a set says which to
 * read. Several share each bit, and the lower half of the word is left to the caller.
 */
#define OPTION_BIT(level, name) (1U << (17 + (unsigned)((level) + (name)) % 15))
#define EVERY_OPTION 0xfffe0000U
/* Stands for the options up to SO_KEEPALIVE and TCP_KEEPCNT, which most programs set. */
#define COMMON_OPTIONS (1U << 16)

/* What has to be read after the option has been set, or 0 if it cannot be read back. */
uint32_t option_as_set(int level, int name);
/*
 * converts says that old is AF_INET. False if an option, or the network namespace, would be lost.
 */
bool options_copy(int old, int fresh, uint32_t set, bool converts);
