/* Reads a DNS reply. */
#pragma once

#include "helper/util/list.h"
#include "helper/util/notation.h"

#define MAX_RECORDS 256
#define EDNS0_OPTION_SIZE 6 /* Its code, its length and two bytes. */

enum reply_kind {
    REPLY_NONE, /* No reply, an error, a referral or a malformed message. */
    REPLY_NEGATIVE,
    REPLY_RECORDS,
};

/* The two errors that are no response code. */
#define REPLY_SILENCE 0
#define REPLY_UNUSABLE 0x10000

struct reply {
    enum reply_kind kind;
    uint32_t error; /* For REPLY_NONE: a response code, or one of the above. */
    uint32_t ttl;   /* The least along the chain; for a negative reply, by RFC 2308 section 5. */
    size_t count;
    struct in6_addr addresses[MAX_RECORDS]; /* AAAA records, or A records mapped. */
    LIST(struct text, 8) names;             /* PTR records. */
    uint32_t prefix_length;                 /* As the EDNS0 option gave it, or 0. */
};

/*
 * Takes the records of a type that belong to the question's name, through any CNAME chain.
 * edns0_option is the code under which to look for a prefix length, or 0.
 */
void reply_parse(struct reply *reply, const uint8_t *message, size_t size, int type,
                 uint32_t edns0_option);
