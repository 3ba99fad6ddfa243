/* Reads a DNS reply. */
#pragma once

#include "helper/notation.h"

#define MAX_RECORDS 256

enum reply_kind {
    REPLY_NONE, /* No reply, an error, a referral or a malformed message. */
    REPLY_NEGATIVE,
    REPLY_RECORDS,
};

struct reply {
    enum reply_kind kind;
    uint32_t ttl; /* The least along the chain; for a negative reply, by RFC 2308 section 5. */
    size_t count;
    struct in6_addr addresses[MAX_RECORDS]; /* AAAA records, or A records mapped. */
};

/* Takes the records of a type that belong to the question's name, through any CNAME chain. */
void reply_parse(struct reply *reply, const uint8_t *message, size_t size, int type);
