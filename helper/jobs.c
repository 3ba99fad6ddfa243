#include "helper/jobs.h"

#include "helper/discovery/check.h"
#include "helper/discovery/inquire.h"
#include "helper/store.h"
#include "helper/system/managers.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* The bus itself may hang before any call's own timeout applies. */
#define SURVEY_SECONDS 3

static bool survey(struct world *world)
{
    struct resolvers found;
    alarm(SURVEY_SECONDS);
    managers_ask(&found);
    alarm(0);
    if (!store_begin(world))
        return false;
    struct state *state = &world->state;
    REMOVE_IF(resolver, state->resolvers, resolver->origin == RESOLVER_FROM_MANAGER);
    FOR_EACH (resolver, found) {
        struct resolver *slot =
            state_link(state, resolver->ifindex) ? APPEND(state->resolvers) : NULL;
        if (slot)
            *slot = *resolver;
    }
    return store_commit(world);
}

static bool work(const struct jobs *jobs, struct world *world, const struct job *job, pid_t parent)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)
        return false;
    close(jobs->router_fd);
    if (job->kind == JOB_CHECKS)
        return check_run(world, jobs->echo_fd);
    close(jobs->echo_fd);
    return job->kind == JOB_INQUIRY ? inquire(world, job->link) : survey(world);
}

bool jobs_running(const struct jobs *jobs, enum job_kind kind, uint32_t link)
{
    FOR_EACH (job, jobs->running)
        if (job->kind == kind && job->link == link)
            return true;
    return false;
}

bool jobs_start(struct jobs *jobs, struct world *world, struct job job)
{
    const pid_t parent = getpid();
    struct job *slot = APPEND(jobs->running);
    if (!slot)
        return false;
    job.pid = fork();
    if (job.pid == 0)
        _exit(work(jobs, world, &job, parent) ? EXIT_YES : EXIT_NO);
    *slot = job;
    if (job.pid > 0)
        return true;
    jobs->running.count--;
    complain("cannot start a process: %s", strerror(errno));
    return false;
}

static bool cancel(const struct job *job)
{
    kill(job->pid, SIGKILL);
    waitpid(job->pid, NULL, 0);
    return true;
}

static bool is_stale(const struct job *job, struct state *state)
{
    const struct inquiry *inquiry = state_inquiry(state, job->link);
    return job->kind == JOB_INQUIRY && (!inquiry || inquiry->fingerprint != job->fingerprint);
}

void jobs_cancel_stale(struct jobs *jobs, struct state *state)
{
    REMOVE_IF(job, jobs->running, is_stale(job, state) && cancel(job));
}

void jobs_cancel_all(struct jobs *jobs)
{
    REMOVE_IF(job, jobs->running, cancel(job));
}

static bool has_ended(const struct job *job, bool *all_well)
{
    int status = 0;
    if (waitpid(job->pid, &status, WNOHANG) == 0)
        return false;
    /* Without a survey, discovery goes on with the resolvers that it knows. */
    if (job->kind != JOB_SURVEY && WIFSIGNALED(status))
        complain("a discovery process ended with signal %d", WTERMSIG(status));
    *all_well &= status == 0 || job->kind == JOB_SURVEY;
    return true;
}

bool jobs_reap(struct jobs *jobs)
{
    bool all_well = true;
    REMOVE_IF(job, jobs->running, has_ended(job, &all_well));
    return all_well;
}
