/*
 * Each task runs in a child process, so that it never delays a Router Advertisement. The child
 * leaves its result in shared memory and does no more. The parent holds the task's part of the
 * lock until it has stored that result, so two helpers never ask the same question.
 */
#pragma once

#include "helper/policy/learn.h"

#include <sys/types.h>

struct job {
    struct task task;
    enum job_stage {
        JOB_WAITING, /* For another helper that is at the same task. It has no result. */
        JOB_WORKING,
        JOB_VALIDATING, /* A finding that is in use already, under `validate = try`. */
    } stage;
    pid_t pid; /* 0 once it has ended. */
    union result {
        struct resolvers resolvers;
        struct finding finding;
        struct checks checks;
        struct nameservers nameservers;
    } * result;
};

struct jobs {
    struct run *run;
    int router_fd, echo_fd; /* A job keeps only the one that it needs. */
    LIST(struct job, MAX_TASKS) all;
};

/* After SIGCHLD. False if a job has failed. */
bool jobs_reap(struct jobs *jobs);

/* Whether a discovery has ended, and its result has not been taken in. */
bool jobs_have_answer(const struct jobs *jobs);
/* In a transaction, before the commit: takes in the results of those that have ended. */
void jobs_learn(const struct jobs *jobs, struct world *world);
/*
 * After it: ends the jobs that are done, or whose network or settings have changed, and starts
 * those that are due. Complains if it cannot.
 */
bool jobs_update(struct jobs *jobs, struct world *world);

/* Gives up the results that could not be stored, so that another helper may try. */
void jobs_drop_ended(struct jobs *jobs);
void jobs_drop_all(struct jobs *jobs);
