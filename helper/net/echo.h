/* ICMPv6 echo (RFC 4443 section 4). */
#pragma once

#include "common/base.h"

#include <netinet/in.h>

#define ECHO_DATA_SIZE 56

/* A raw socket, or without privilege a ping socket. Returns -1 and sets errno on failure. */
int echo_open(void);

/* The clock by which round trips are timed. */
double echo_milliseconds(void);

/* Tells our replies from those to other programs, and from old ones. */
uint64_t echo_new_token(void);

bool echo_send(int fd, const struct in6_addr *to, uint64_t token, uint16_t sequence);
/* The same in a larger packet. size includes the IPv6 header. */
bool echo_send_packet(int fd, const struct in6_addr *to, uint64_t token, uint16_t sequence,
                      uint32_t size);

struct echo_reply {
    struct in6_addr target; /* Where the request went. */
    struct in6_addr sender; /* For an error, who reported it. */
    uint16_t sequence;
    int hop_limit;
    int error;           /* An errno value for an ICMPv6 error; else 0. */
    double milliseconds; /* The round trip. */
};

/* Waits for a reply with the token. False at the deadline, which is on clock_now(), or a signal. */
bool echo_await(int fd, uint64_t token, uint64_t deadline, struct echo_reply *reply);
