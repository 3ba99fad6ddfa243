#include "helper/daemon/loop.h"

#include "common/clock.h"
#include "helper/clat/trigger.h"
#include "helper/daemon/jobs.h"
#include "helper/net/clat.h"
#include "helper/net/echo.h"
#include "helper/net/monitor.h"
#include "helper/net/router_socket.h"
#include "helper/policy/adverts.h"
#include "helper/store/hooks.h"
#include "helper/store/lock.h"
#include "helper/store/store.h"
#include "helper/system/privilege.h"
#include "helper/system/process.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define CONFIG_SETTLING 100 /* An editor saves in several steps. */
#define PAUSE_AFTER_FAILURE SECONDS(5)
#define HOOKS_INTERVAL SECONDS(4)
#define POLLING_SECONDS 10
#define ADVERTS_AT_ONCE 1000

struct loop {
    struct run run;
    struct world *world;
    struct jobs jobs;
    struct advert_queue adverts;
    uint64_t next_hooks; /* A lingering run reads the settings at each wake-up. */
    int signals, timer, monitor;
    bool polls; /* The monitor does not see every change. */
    bool first, job_failed, stopping, failed, config_good;
};

static void learn_news(struct loop *loop)
{
    struct world *world = loop->world;
    jobs_learn(&loop->jobs, world);
    if (loop->run.config_due <= world->now) {
        loop->config_good = store_apply_config(world);
        loop->run.config_due = loop->polls ? world->now + SECONDS(POLLING_SECONDS) : NEVER;
        if (loop->polls)
            due_ask_managers(&loop->run);
    }
    if (loop->first)
        due_at_start(&loop->run, world);
    loop->first = false;
    due_at_change(&loop->run, world);
    adverts_learn(&loop->adverts, &world->state);
}

/*
 * A service is started only if it has work. A child costs nothing to wake, and a refresh
 * that does not stay wakes it as it ends.
 */
static void catch_hooks_up(const struct run *run)
{
    if (runner_has_child(&hooks_runner) ? run->mode.watch || run->mode.linger : hooks_are_behind())
        runner_wake(&hooks_runner);
}

static bool transact(struct loop *loop)
{
    const uint64_t cpu_before = process_cpu_microseconds();
    struct world *world = loop->world;
    if (!store_begin(world))
        return false;
    const bool refreshes = loop->run.config_due <= world->now || jobs_have_answer(&loop->jobs);
    learn_news(loop);
    FOR_EACH (record, world->state.links)
        if (due_take_solicitation(&loop->run, world, record))
            router_socket_solicit(loop->jobs.router_fd, record->ifindex);
    const enum commit commit = store_commit(world);
    due_after_transaction(&loop->run, commit >= COMMIT_NEW_STATE,
                          process_cpu_microseconds() - cpu_before, world->now);
    const bool good = commit != COMMIT_FAILED && jobs_update(&loop->jobs, world);
    store_end();
    if (refreshes && commit != COMMIT_NEW_PREFIXES && world->now >= loop->next_hooks) {
        loop->next_hooks = world->now + HOOKS_INTERVAL;
        catch_hooks_up(&loop->run);
    }
    if (loop->run.mode.watch || loop->run.mode.linger)
        trigger_pull();
    return good;
}

static void fail(struct loop *loop)
{
    jobs_drop_ended(&loop->jobs);
    loop->job_failed = false;
    loop->failed = loop->run.has_news = true;
    loop->run.config_due = 0; /* It may have been read and not stored. */
    loop->run.not_before = clock_now() + PAUSE_AFTER_FAILURE;
    loop->stopping |= !loop->run.mode.watch || !lock_is_intact();
}

static void take_signal(struct loop *loop)
{
    struct signalfd_siginfo signal;
    if (read(loop->signals, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo == SIGHUP) {
        loop->run.config_due = 0;
    } else if (signal.ssi_signo != SIGCHLD) {
        loop->stopping = true;
        loop->failed = !loop->run.mode.watch && !loop->run.mode.linger;
    } else if (runner_has_died(&clat_runner) || runner_has_died(&hooks_runner)) {
        complain("a child that does root's work for us has ended; start pref64 again");
        loop->stopping = loop->failed = true;
    } else {
        loop->job_failed |= !jobs_reap(&loop->jobs);
        loop->run.has_news = true;
    }
}

static void take_adverts(struct loop *loop)
{
    struct advert advert;
    enum reception reception = RECEIVED_INVALID;
    for (int i = 0; i < ADVERTS_AT_ONCE && reception != RECEIVED_NOTHING; i++) {
        reception = router_socket_receive(loop->jobs.router_fd, &advert);
        if (reception == RECEIVED_ADVERT && due_listens(&loop->run, loop->world)) {
            adverts_add(&loop->adverts, &loop->world->state, &advert, clock_now());
            loop->run.has_news = true;
        }
    }
}

static void take_changes(struct loop *loop)
{
    const unsigned changes = monitor_take(loop->world);
    if (changes & CHANGE_CONFIG)
        loop->run.config_due = clock_now() + CONFIG_SETTLING;
    if (changes & (CHANGE_RESOLVERS | CHANGE_CONFIG))
        due_ask_managers(&loop->run);
    if (changes & CHANGE_NETWORK) {
        due_follow_network(&loop->run);
        trigger_pull();
    }
    loop->run.has_news |= (changes & ~(unsigned)CHANGE_NETWORK) != 0;
}

static void wait_for_events(struct loop *loop)
{
    const uint64_t next = due_next(&loop->run, loop->world);
    struct itimerspec alarm = {0};
    if (next != NEVER) /* On CLOCK_BOOTTIME, so that time asleep counts. */
        alarm.it_value =
            (struct timespec){(time_t)(next / 1000), (long)(next % 1000) * 1000000 + 1};
    timerfd_settime(loop->timer, TFD_TIMER_ABSTIME, &alarm, NULL);
    struct pollfd all[] = {{loop->signals, POLLIN, 0},
                           {loop->monitor, POLLIN, 0},
                           {loop->jobs.router_fd, POLLIN, 0},
                           {loop->timer, POLLIN, 0}};
    poll(all, COUNT(all), -1);
    if (all[0].revents)
        take_signal(loop);
    if (all[1].revents)
        take_changes(loop);
    if (all[2].revents)
        take_adverts(loop);
}

static void set_up_watch(struct loop *loop, int router_error)
{
    if (loop->jobs.router_fd < 0)
        complain("going on without Router Advertisements: %s%s", strerror(router_error),
                 router_error == EPERM ? "; they need CAP_NET_RAW" : "");
    if (geteuid() == 0)
        complain("this may not change its user, so it runs as root, without capabilities");
    loop->polls = !monitor_open(&loop->monitor);
    if (loop->polls)
        complain("cannot follow all changes on this host: %s; looking every %d seconds",
                 strerror(errno), POLLING_SECONDS);
}

static bool set_up(struct loop *loop)
{
    sigset_t signals;
    sigemptyset(&signals);
    static const int handled[] = {SIGCHLD, SIGHUP, SIGINT, SIGTERM};
    for (size_t i = 0; i < COUNT(handled); i++)
        sigaddset(&signals, handled[i]);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    loop->jobs.router_fd = router_socket_open();
    const int router_error = errno;
    loop->jobs.echo_fd = echo_open();
    loop->run.has_router_socket = loop->jobs.router_fd >= 0;
    loop->run.has_echo_socket = loop->jobs.echo_fd >= 0;
    loop->world->cannot_ping = !loop->run.has_echo_socket;
    if (loop->run.mode.watch)
        monitor_prepare();
    if (!store_open())
        return false;
    if (loop->run.mode.watch && !lock_take(LOCK_WATCH, false)) {
        complain("another 'pref64 watch' is running, and one is enough");
        return false;
    }
    loop->signals = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    loop->timer = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC);
    if (loop->signals < 0 || loop->timer < 0) {
        complain("cannot wait for events: %s", strerror(errno));
        return false;
    }
    loop->monitor = -1;
    if (loop->run.mode.watch)
        set_up_watch(loop, router_error);
    return true;
}

static void go_round(struct loop *loop)
{
    while (!loop->stopping) {
        if (due_next(&loop->run, loop->world) <= clock_now()) {
            /* A lingering run has no monitor, so it reads the file whenever it wakes. */
            if (loop->run.mode.linger)
                loop->run.config_due = 0;
            loop->failed = false;
            if (!transact(loop) || loop->job_failed)
                fail(loop);
            loop->stopping |= due_is_finished(&loop->run, loop->world);
        }
        if (!loop->stopping)
            wait_for_events(loop);
    }
}

enum exit_status loop_run(const struct run_mode *mode, struct world *world)
{
    static struct loop loop;
    loop.run =
        (struct run){.mode = *mode, .has_news = true, .network_due = NEVER, .started = clock_now()};
    loop.jobs.run = &loop.run;
    loop.world = world;
    loop.first = true;
    runner_start(&hooks_runner);
    runner_start(&clat_runner);
    if (set_up(&loop))
        go_round(&loop);
    else
        loop.failed = true;
    jobs_drop_all(&loop.jobs);
    trigger_stop();
    /* The privileged step has come last, and has found what lookups depend on. */
    if (!loop.failed && world->network.ipv4_is_redirected != clat_is_redirected() &&
        store_begin(world)) {
        loop.failed = store_commit(world) == COMMIT_FAILED;
        store_end();
    }
    runner_stop(&hooks_runner);
    if (loop.failed)
        return EXIT_NO;
    return loop.config_good || mode->watch ? EXIT_YES : EXIT_USAGE;
}
