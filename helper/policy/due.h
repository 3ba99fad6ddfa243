/* What is due, and when. Times are clock_now()'s, or NEVER. */
#pragma once

#include "common/clock.h"
#include "helper/policy/world.h"
#include "helper/util/budget.h"

/* How long before a prefix ends it is asked for again (RFC 7050 section 3). */
#define REFRESH_LEAD SECONDS(10)

/* How long a server has to answer before the next is asked as well. */
#define HEAD_START 500

/* First, the times that are kept in the state. */

/* When a prefix that DNS has just given ends. */
uint64_t due_expiry(uint32_t ttl, uint64_t now);
/* Each goes by the outcome or the reach, which must have been set. */
void due_after_discovery(struct discovery *discovery, uint32_t ttl, uint64_t now);
void due_after_validation(struct discovery *discovery, enum validation validation);
void due_after_check(struct check *check, bool has_check_server, uint64_t now);
void due_after_nameserver(struct nameserver *nameserver, uint64_t now);
/* The server may have another prefix by now, whatever its TTL said. */
void due_after_dead_prefix(struct discovery *discovery);
/* A host without IPv4 depends on the answer, and nothing tells when a captive portal lets it in. */
void due_without_ipv4(struct discovery *discovery);
/* For when what was learned may no longer hold. */
void due_restart(struct discovery *discovery, uint64_t now);
void due_resolicit(struct link_record *record);

/* Then, what one process is to do about them. */

struct run_mode {
    bool watch;      /* Follow changes, and run until SIGTERM or SIGINT. */
    bool force;      /* Make everything due at the start. */
    uint64_t linger; /* Stay for as long as a DNS query is due within this time. */
};

/* Work that waits on the network. */
struct task {
    enum task_kind {
        TASK_MANAGERS, /* Asks the network managers for the links' resolvers. */
        TASK_DISCOVERY,
        TASK_CHECKS,
        TASK_NAMESERVERS, /* Asks the IPv4 nameservers through the NAT64. */
    } kind;
    /* Those of its discovery; else 0. */
    uint32_t key, link;
    uint64_t fingerprint;

    uint64_t started;
};

#define MAX_TASKS (MAX_DISCOVERIES + 3)

/* One run of `refresh` or `watch`. */
struct run {
    struct run_mode mode;
    bool has_router_socket, has_echo_socket;
    bool has_news; /* Something has come in that calls for a transaction. */
    uint64_t started, config_due, network_due, managers_due, managers_asked;
    uint64_t write_debt; /* When all writes so far will have been paid for. */
    struct budget cpu;
    uint64_t not_before; /* The next transaction. */
    LIST(struct task, MAX_TASKS) under_way;
};

/* In a run's first transaction. */
void due_at_start(const struct run *run, struct world *world);
/* In each one. It acts if due_follow_network() is what has brought it about. */
void due_at_change(const struct run *run, struct world *world);
void due_after_transaction(struct run *run, bool written, uint64_t cpu_microseconds, uint64_t now);
/* After a change that may have given a link other resolvers. */
void due_ask_managers(struct run *run);
/* After a change of links, addresses or routes. */
void due_follow_network(struct run *run);

/* Whether the run takes in Router Advertisements. */
bool due_listens(const struct run *run, const struct world *world);
/* Whether the link is to be solicited now. If so, it counts as done. */
bool due_take_solicitation(const struct run *run, const struct world *world,
                           struct link_record *record);

/* Gives a task that is to start now, or NULL. It is under way until due_end_task(). */
const struct task *due_take_task(struct run *run, const struct world *world);
void due_end_task(struct run *run, const struct task *task);

/* Copies those that a task of TASK_CHECKS is to make. */
void due_checks(const struct world *world, struct checks *checks);

/* When the next transaction is. */
uint64_t due_next(const struct run *run, const struct world *world);
bool due_is_finished(const struct run *run, const struct world *world);

/* For one who has waited since began: whether a helper has yet to hear what may bring a prefix. */
bool due_prefix_may_come(const struct world *world, uint64_t began);
