/*
 * Work that waits on the network runs in child processes, so that it never delays a Router
 * Advertisement. Each stores its own result.
 */
#pragma once

#include "helper/world.h"

#include <sys/types.h>

enum job_kind {
    JOB_SURVEY, /* Asks the network managers for the links' resolvers. */
    JOB_INQUIRY,
    JOB_CHECKS,
};

struct job {
    enum job_kind kind;
    uint32_t link;        /* For JOB_INQUIRY; else 0. */
    uint64_t fingerprint; /* The same. */
    pid_t pid;
};

struct jobs {
    int router_fd, echo_fd; /* A job keeps only the one that it needs. */
    LIST(struct job, MAX_INQUIRIES + 2) running;
};

bool jobs_running(const struct jobs *jobs, enum job_kind kind, uint32_t link);
/* Complains if it cannot. */
bool jobs_start(struct jobs *jobs, struct world *world, struct job job);

/* Ends the inquiries that are about a network or settings which have since changed. */
void jobs_cancel_stale(struct jobs *jobs, struct state *state);
void jobs_cancel_all(struct jobs *jobs);

/* Collects those that have ended. False if one of them failed. */
bool jobs_reap(struct jobs *jobs);
