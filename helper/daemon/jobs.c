#include "helper/daemon/jobs.h"

#include "helper/net/check.h"
#include "helper/net/discover.h"
#include "helper/net/managers.h"
#include "helper/net/validate.h"
#include "helper/policy/describe.h"
#include "helper/store/lock.h"
#include "helper/system/privilege.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* The bus itself may hang before any call's own timeout applies. */
#define MANAGERS_SECONDS 3

/* The managers are on this host, so helpers need not take turns to ask them. */
static bool takes_turns(const struct task *task)
{
    return task->kind != TASK_MANAGERS;
}

static uint32_t lock_part(const struct task *task)
{
    if (task->kind == TASK_DISCOVERY)
        return LOCK_DISCOVERY + task->key;
    return task->kind == TASK_CHECKS ? LOCK_CHECKS : LOCK_NAMESERVERS;
}

static void perform(const struct job *job, const struct world *world, int echo_fd)
{
    union result *result = job->result;
    if (job->task.kind == TASK_MANAGERS) {
        alarm(MANAGERS_SECONDS);
        managers_ask(&result->resolvers);
    } else if (job->task.kind == TASK_CHECKS) {
        due_checks(world, &result->checks);
        check_perform(world, echo_fd, &result->checks);
    } else if (job->task.kind == TASK_NAMESERVERS) {
        check_nameservers(world, &result->nameservers);
    } else if (job->stage == JOB_VALIDATING) {
        validate_finding(&world->config, &result->finding);
    } else {
        discover(world, state_discovery(&world->state, job->task.key), &result->finding);
    }
}

static bool be_child(const struct jobs *jobs, const struct job *job, const struct world *world,
                     pid_t parent)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (job->task.kind == TASK_MANAGERS)
        privilege_become_known();
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)
        return false;
    close(jobs->router_fd);
    if (job->task.kind != TASK_CHECKS)
        close(jobs->echo_fd);
    if (job->stage == JOB_WAITING)
        return lock_take(lock_part(&job->task), true);
    perform(job, world, jobs->echo_fd);
    return true;
}

static bool start_child(const struct jobs *jobs, struct job *job, const struct world *world)
{
    const pid_t parent = getpid();
    job->pid = job->result == MAP_FAILED ? -1 : fork();
    if (job->pid == 0)
        _exit(be_child(jobs, job, world, parent) ? EXIT_YES : EXIT_NO);
    if (job->pid < 0)
        complain("cannot start a process: %s", strerror(errno));
    return job->pid > 0;
}

/* Returns true, for REMOVE_IF. */
static bool drop(const struct jobs *jobs, const struct job *job)
{
    if (job->pid > 0) {
        kill(job->pid, SIGKILL);
        waitpid(job->pid, NULL, 0);
    }
    if (takes_turns(&job->task))
        lock_release(lock_part(&job->task));
    if (job->result != MAP_FAILED)
        munmap(job->result, sizeof *job->result);
    due_end_task(jobs->run, &job->task);
    return true;
}

static bool has_failed(struct job *job, bool *all_well)
{
    int status = 0;
    if (job->pid == 0 || waitpid(job->pid, &status, WNOHANG) == 0)
        return false;
    job->pid = 0;
    /* Without the managers, discovery goes on with the resolvers that it knows. */
    if (job->task.kind != TASK_MANAGERS && WIFSIGNALED(status))
        complain("a discovery process ended with signal %d", WTERMSIG(status));
    *all_well &= status == 0 || job->task.kind == TASK_MANAGERS;
    return status != 0;
}

bool jobs_reap(struct jobs *jobs)
{
    bool all_well = true;
    REMOVE_IF(job, jobs->all, has_failed(job, &all_well) && drop(jobs, job));
    return all_well;
}

static void learn_from_dns(const struct job *job, struct world *world)
{
    const struct finding *finding = &job->result->finding;
    struct discovery *discovery = discovery_of_task(&world->state, &job->task);
    if (!discovery)
        return;
    if (job->stage == JOB_VALIDATING) {
        learn_validations(&world->state, discovery, finding);
        return;
    }
    const bool news =
        discovery->outcome != finding->outcome && finding->outcome != OUTCOME_PREFIXES;
    learn_finding(world, discovery, finding);
    if (news)
        say("DNS: %s", discovery_describe(discovery).s);
}

bool jobs_have_answer(const struct jobs *jobs)
{
    FOR_EACH (job, jobs->all)
        if (job->pid == 0 && job->task.kind == TASK_DISCOVERY)
            return true;
    return false;
}

void jobs_learn(const struct jobs *jobs, struct world *world)
{
    FOR_EACH (job, jobs->all) {
        if (job->pid != 0 || job->stage == JOB_WAITING)
            continue;
        if (job->task.kind == TASK_MANAGERS)
            learn_managers(&world->state, &job->result->resolvers);
        else if (job->task.kind == TASK_CHECKS)
            learn_checks(world, &job->result->checks);
        else if (job->task.kind == TASK_NAMESERVERS)
            learn_nameservers(world, &job->result->nameservers);
        else
            learn_from_dns(job, world);
    }
}

static bool awaits_validation(const struct job *job, const struct world *world)
{
    return job->pid == 0 && job->task.kind == TASK_DISCOVERY && job->stage == JOB_WORKING &&
           world->config.validate == VALIDATE_TRY &&
           job->result->finding.outcome == OUTCOME_PREFIXES;
}

/* The transaction is still open, so a task that is due and not locked has been done by nobody. */
static bool start(struct jobs *jobs, const struct task *task, const struct world *world)
{
    const bool our_turn = !takes_turns(task) || lock_take(lock_part(task), false);
    struct job *job = must(APPEND(jobs->all)); /* There is a place for each task. */
    *job = (struct job){.task = *task,
                        .stage = our_turn ? JOB_WORKING : JOB_WAITING,
                        .result = mmap(NULL, sizeof *job->result, PROT_READ | PROT_WRITE,
                                       MAP_SHARED | MAP_ANONYMOUS, -1, 0)};
    return start_child(jobs, job, world);
}

bool jobs_update(struct jobs *jobs, struct world *world)
{
    bool started = true;
    REMOVE_IF(job, jobs->all, task_is_stale(&world->state, &job->task) && drop(jobs, job));
    FOR_EACH (job, jobs->all) {
        if (awaits_validation(job, world)) {
            job->stage = JOB_VALIDATING;
            started &= start_child(jobs, job, world);
        }
    }
    const size_t before = jobs->all.count;
    jobs_drop_ended(jobs);
    /* New ones wait for the next transaction, so that another helper gets its turn at the lock. */
    const bool yields = jobs->all.count < before;
    jobs->run->has_news |= yields;
    for (const struct task *task; started && !yields && (task = due_take_task(jobs->run, world));)
        started = start(jobs, task, world);
    return started;
}

void jobs_drop_ended(struct jobs *jobs)
{
    REMOVE_IF(job, jobs->all, job->pid <= 0 && drop(jobs, job));
}

void jobs_drop_all(struct jobs *jobs)
{
    REMOVE_IF(job, jobs->all, drop(jobs, job));
}
