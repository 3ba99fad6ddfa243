/* What the helper knows between runs. stored.h has its format. Times are clock_now()'s. */
#pragma once

#include "helper/config/config.h"

#define STATE_PATH RUN_DIR "/state"
#define MAX_OFFERS 256 /* Beside the fixed prefixes. */
#define MAX_INTERFACES 4096
#define MAX_RESOLVERS 128
#define MAX_DISCOVERIES (MAX_RESOLVERS + MAX_SERVERS)
#define MAX_ADVERTISED_PREFIXES 8 /* For each link. */

enum validation {
    VALIDATION_NOT_TRIED,
    VALIDATION_GOOD,
    VALIDATION_WELL_KNOWN,
    VALIDATION_NO_NAME,
    VALIDATION_UNTRUSTED,
    VALIDATION_MISMATCH,
    VALIDATION_UNSIGNED,
    VALIDATION_BOGUS,
    VALIDATION_NO_ANSWER,
    VALIDATION_NO_ANCHOR,
    VALIDATION_COUNT,
};

enum reach {
    REACH_UNKNOWN,
    REACH_WORKS,
    REACH_FAILS,
    REACH_NO_ROUTE,
    REACH_COUNT,
};

/* What rank() has made of an offer, worst first. */
enum offer_status {
    OFFER_IGNORED, /* Its source is not in use, or it has yet to be ranked. */
    OFFER_UNVALIDATED,
    OFFER_WRONG_INTERFACE,
    OFFER_OUTRANKED, /* A better source, or an earlier offer of the same prefix, counts. */
    OFFER_LEFT_OUT,  /* It fails its check or has no route, and another works. */
    /* Programs use those from here on. */
    OFFER_NO_ROUTE,
    OFFER_FAILING,
    OFFER_AWAITS_CHECK, /* The first one with the check-server. */
    OFFER_UNCHECKED,
    OFFER_WORKING,
    OFFER_STATUS_COUNT,
};

/* It depends on the routes and the time of the last ranking, so it cannot be worked out later. */
struct standing {
    uint32_t status;  /* An enum offer_status. */
    uint32_t ifindex; /* The offer's own interface, or else that of its route. */
    char interface[IF_NAMESIZE];
};

/* A prefix as one source gave it for one interface. */
struct offer {
    uint64_t expires;
    struct prefix prefix;
    uint32_t source;     /* An enum source. */
    uint32_t ifindex;    /* 0 if it belongs to none. */
    uint32_t discovery;  /* For SOURCE_DNS, the key of the discovery that learned it. */
    struct in_addr ipv4; /* For SOURCE_DNS, the IPv4 address in the record that showed it. */
    uint32_t validation; /* An enum validation. */
    struct standing standing;
};

/* In the order of the last ranking, which the next one keeps where nothing has changed. */
struct offers {
    LIST_FIELDS(struct offer, MAX_OFFERS + MAX_PREFIXES);
};

enum outcome {
    OUTCOME_NOT_ASKED,
    OUTCOME_PREFIXES,
    OUTCOME_NO_DNS64,
    OUTCOME_NO_ANSWER,
    OUTCOME_JUNK, /* AAAA records that show no prefix, as from a captive portal. */
    OUTCOME_COUNT,
};

/* DNS discovery with one server: its last answer, and its schedule. */
struct discovery {
    uint64_t due;
    uint64_t finished;
    uint64_t fingerprint; /* Of all that the answer depends on. */
    uint32_t link;        /* Whose server; 0 for one of the configuration or resolv.conf. */
    uint32_t outcome;     /* An enum outcome. */
    uint32_t failures;
    struct server server;
    uint64_t outcome_time;
    uint32_t error;   /* For OUTCOME_NO_ANSWER, as in struct reply. */
    uint32_t standby; /* It is not asked, because another server of the link gives a prefix. */
};

/* An interface since it last attached to a network. */
struct link_record {
    uint64_t subnet;    /* The first one seen on it, or 0. */
    uint64_t solicited; /* When the last Router Solicitation was sent. */
    uint32_t ifindex;
    uint32_t attachment;
    uint32_t solicitations;
    uint32_t heard; /* Whether a default router, or one with a prefix, has spoken. */
};

enum resolver_origin {
    RESOLVER_FROM_RA,
    RESOLVER_FROM_MANAGER,
};

/* A resolver that a network gave for a link. */
struct resolver {
    uint64_t expires;
    struct in6_addr address;
    uint32_t ifindex; /* 0 for one that serves the whole host. */
    uint32_t origin;  /* An enum resolver_origin. */
    uint32_t port;    /* 0 for the usual one. */
    uint32_t reserved;
};

struct resolvers {
    LIST_FIELDS(struct resolver, MAX_RESOLVERS);
};

/* Why a check had no host to try. */
enum check_obstacle {
    CHECK_NO_OBSTACLE,
    CHECK_NO_SERVER,
    CHECK_NO_ADDRESS,
    CHECK_NO_DNS,
    CHECK_FORBIDDEN_ADDRESS,
    CHECK_OBSTACLE_COUNT,
};

/* The connectivity check of a prefix on an interface. */
struct check {
    uint64_t due;
    uint64_t fingerprint; /* Of all that the result depends on. */
    struct prefix prefix;
    uint32_t ifindex;
    uint32_t reach; /* An enum reach. */
    uint32_t failures;
    struct in_addr server; /* The host that was tried, or 0. */
    uint32_t obstacle;     /* An enum check_obstacle. */
    uint64_t finished, unused;
    uint64_t recovered;  /* When it last worked after it had failed. Both are 0 for never. */
    uint32_t round_trip; /* In microseconds, if it works. */
    uint32_t reserved;
};

struct checks {
    LIST_FIELDS(struct check, MAX_PREFIXES);
};

/* An IPv4 nameserver of /etc/resolv.conf that only the CLAT leads to. */
struct nameserver {
    uint64_t due;
    uint64_t fingerprint; /* Of all that the result depends on. */
    struct in_addr address;
    uint32_t answers; /* Whether it did when it was last asked through the NAT64. */
};

struct nameservers {
    LIST_FIELDS(struct nameserver, MAX_SERVERS);
};

struct state {
    bool has_settings;
    struct bytes settings; /* The text of the last good configuration. */
    struct offers offers;
    LIST(struct discovery, MAX_DISCOVERIES) discoveries;
    LIST(struct link_record, MAX_INTERFACES) links;
    struct resolvers resolvers;
    struct checks checks;
    struct nameservers nameservers;
    LIST(uint64_t, 1) slept; /* How long the host had been suspended in all, when last seen. */
};

/* Stands for the link and the server. It is never an interface's index. */
uint32_t discovery_key(const struct discovery *discovery);
struct discovery *state_discovery(const struct state *state, uint32_t key);
struct link_record *state_link(struct state *state, uint32_t ifindex);
struct check *state_check(const struct state *state, const struct offer *offer);
bool check_is_for(const struct check *check, const struct offer *offer);
/* Now or before. */
bool check_has_failed(const struct check *check);
bool outcome_is_failure(enum outcome outcome);
bool offer_is_from(const struct offer *offer, const struct discovery *discovery);
/*
 * Whether an answer is still missing. Another server of the link may give it in this one's place,
 * but its "no" does not speak for a server that has given a prefix.
 */
bool state_lacks_answer(const struct state *state, const struct discovery *discovery);
/* The link that it must leave by. 0 if it follows the route, as those of prefix and server do. */
uint32_t offer_link(const struct config *config, const struct offer *offer);
bool offer_is_in_use(const struct offer *offer);
/* What the last ranking and the last check say of it. */
enum reach offer_reach(const struct state *state, const struct offer *offer);
/* The best one whose source is in use, or NULL. */
const struct offer *state_best_offer(const struct state *state);
/*
 * Whether the offer is an advertised one on a link that has used up its places, as no honest one
 * does.
 */
bool state_is_flooded(const struct state *state, const struct offer *offer);
/* When the next DNS query is due, or NEVER. */
uint64_t state_next_discovery(const struct state *state);
