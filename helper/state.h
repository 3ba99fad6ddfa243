/*
 * What the helper knows between runs. It is stored in the cache's container and under its rule:
 * a released layout never changes. Times are clock_now()'s.
 */
#pragma once

#include "helper/config.h"

#define STATE_PATH RUN_DIR "/state"
#define STATE_MAX_SIZE (2 * CONFIG_MAX_SIZE)
#define MAX_OFFERS 256
#define MAX_INQUIRIES 32

/* A prefix as one source gave it for one interface. */
struct offer {
    uint64_t expires;
    struct prefix prefix;
    uint32_t source;        /* An enum source. */
    uint32_t ifindex;       /* 0 if it belongs to none. */
    uint32_t inquiry;       /* For SOURCE_DNS, the link of the inquiry that learned it. */
    struct in_addr witness; /* For SOURCE_DNS, the IPv4 address in the record that showed it. */
    uint32_t validation;    /* An enum validation. */
};

enum outcome {
    OUTCOME_NOT_ASKED,
    OUTCOME_PREFIXES,
    OUTCOME_NO_DNS64,
    OUTCOME_NO_ANSWER,
    OUTCOME_JUNK, /* AAAA records that show no prefix, as from a captive portal. */
    OUTCOME_COUNT,
};

/* The schedule of DNS discovery with one set of resolvers. */
struct inquiry {
    uint64_t due;
    uint64_t finished;
    uint64_t fingerprint; /* Of all that the answer depends on. */
    uint32_t link;        /* Whose resolvers; 0 for those of the configuration or resolv.conf. */
    uint32_t outcome;     /* An enum outcome. */
    uint32_t failures;
    struct server server; /* The last one asked. */
};

enum standing {
    STANDING_IN_USE,
    STANDING_OUTRANKED, /* A better source, or an earlier offer of the same prefix, counts. */
    STANDING_COUNT,
};

/* An offer, and what was made of it when the cache was last written. */
struct choice {
    struct offer offer;
    uint32_t standing; /* An enum standing. */
    uint32_t reach;    /* An enum reach. */
    char interface[IF_NAMESIZE];
};

#define LIST(type, limit)                                                                          \
    struct {                                                                                       \
        size_t count;                                                                              \
        type at[limit];                                                                            \
    }

#define FOR_EACH(item, list)                                                                       \
    for (__typeof__(&(list).at[0]) item = (list).at; (item) < (list).at + (list).count; (item)++)

/* The new last entry, or NULL if the list is full. */
#define APPEND(list) ((list).count < COUNT((list).at) ? &(list).at[(list).count++] : NULL)

#define REMOVE_IF(item, list, condition)                                                           \
    do {                                                                                           \
        size_t kept_ = 0;                                                                          \
        FOR_EACH (item, list)                                                                      \
            if (!(condition))                                                                      \
                (list).at[kept_++] = *(item);                                                      \
        (list).count = kept_;                                                                      \
    } while (0)

struct state {
    bool has_settings;
    struct bytes settings; /* The text of the last good configuration. */
    LIST(struct offer, MAX_OFFERS) offers;
    LIST(struct inquiry, MAX_INQUIRIES) inquiries;
    LIST(struct choice, MAX_OFFERS) choices; /* Those in use first, in their order. */
};

/* state must be all zero or in use. An image that is damaged gives an empty state, and false. */
bool state_decode(struct state *state, const struct bytes *image);
struct bytes state_encode(const struct state *state);

/* Reads the stored state, without the lock. */
void state_read(struct state *state);

struct inquiry *state_inquiry(struct state *state, uint32_t link);
/* When the next DNS query is due, or NEVER. */
uint64_t state_next_inquiry(const struct state *state);
