#include "helper/engine.h"

#include "common/clock.h"
#include "helper/agenda.h"
#include "helper/discovery/solicit.h"
#include "helper/hooks.h"
#include "helper/reconcile.h"
#include "helper/store.h"
#include "helper/system/echo.h"
#include "helper/system/managers.h"
#include "helper/system/monitor.h"
#include "helper/system/privilege.h"
#include "helper/system/router_socket.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/param.h>
#include <sys/signalfd.h>
#include <sys/timerfd.h>
#include <unistd.h>

/* However fast the link or the kernel talks: 20 writes in a burst, and then two a second. */
#define WRITE_BURST 20
#define WRITE_INTERVAL UINT64_C(500)
#define TRANSACTION_INTERVAL 10

#define CONFIG_SETTLING 100 /* An editor saves in several steps. */
#define PAUSE_AFTER_FAILURE SECONDS(5)
#define ADVERTS_AT_ONCE 1000

static void make_all_due(struct world *world)
{
    FOR_EACH (inquiry, world->state.inquiries)
        inquiry->due = world->now;
    FOR_EACH (check, world->state.checks)
        check->due = world->now;
    FOR_EACH (record, world->state.links)
        if (!world->watched && !record->heard)
            record->solicitations = 0;
}

static bool transact(struct engine *engine)
{
    struct world *world = engine->world;
    if (!store_begin(world))
        return false;
    if (engine->config_due <= world->now) {
        engine->config_good = store_apply_config(world);
        engine->config_due = NEVER;
    }
    if (engine->first && engine->mode.force)
        make_all_due(world);
    if (engine->first && engine->mode.watch)
        reconcile_resolicit(&world->state); /* Nobody has been listening. */
    hearing_apply(&engine->hearing, &world->state);
    solicit_links(world, engine->jobs.router_fd, agenda_solicitations(engine));
    engine->first = engine->dirty = false;
    if (!store_commit(world))
        return false;

    if (world->written)
        engine->write_debt = MAX(engine->write_debt, world->now) + WRITE_INTERVAL;
    const uint64_t allowance = MIN(engine->write_debt, WRITE_BURST * WRITE_INTERVAL);
    engine->not_before = MAX(engine->write_debt - allowance, world->now + TRANSACTION_INTERVAL);
    return true;
}

static bool start_jobs(struct engine *engine)
{
    struct world *world = engine->world;
    struct jobs *jobs = &engine->jobs;
    bool started = true;
    jobs_cancel_stale(jobs, &world->state);
    if (agenda_survey(engine) <= world->now) {
        engine->survey_due = NEVER;
        engine->last_survey = world->now;
        if (managers_reachable() && world->config.enabled && world->config.prefix_count == 0)
            started &= jobs_start(jobs, world, (struct job){.kind = JOB_SURVEY});
    }
    FOR_EACH (inquiry, world->state.inquiries)
        if (agenda_inquiry(engine, inquiry) <= world->now)
            started &= jobs_start(
                jobs, world, (struct job){JOB_INQUIRY, inquiry->link, inquiry->fingerprint, 0});
    if (agenda_checks(engine) <= world->now)
        started &= jobs_start(jobs, world, (struct job){.kind = JOB_CHECKS});
    return started;
}

static void fail(struct engine *engine)
{
    engine->failed = engine->dirty = true;
    engine->config_due = 0; /* It may have been read and not stored. */
    engine->not_before = clock_now() + PAUSE_AFTER_FAILURE;
    engine->stopping |= !engine->mode.watch || !store_is_intact();
}

static void take_signal(struct engine *engine)
{
    struct signalfd_siginfo signal;
    if (read(engine->signals, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo == SIGHUP) {
        engine->config_due = 0;
    } else if (signal.ssi_signo != SIGCHLD) {
        engine->stopping = true;
        engine->failed = !engine->mode.watch && !engine->mode.linger;
    } else if (jobs_reap(&engine->jobs)) {
        engine->dirty = true;
    } else {
        fail(engine);
    }
}

static void take_adverts(struct engine *engine)
{
    struct advert advert;
    enum reception reception = RECEIVED_INVALID;
    for (int i = 0; i < ADVERTS_AT_ONCE && reception != RECEIVED_NOTHING; i++) {
        reception = router_socket_receive(engine->jobs.router_fd, &advert);
        if (reception == RECEIVED_ADVERT && agenda_listens(engine)) {
            hearing_add(&engine->hearing, &engine->world->state, &advert, clock_now());
            engine->dirty = true;
        }
    }
}

static void take_changes(struct engine *engine)
{
    const unsigned changes = monitor_take();
    if (changes & CHANGE_CONFIG)
        engine->config_due = clock_now() + CONFIG_SETTLING;
    if (changes & (CHANGE_NETWORK | CHANGE_RESOLVERS | CHANGE_CONFIG))
        engine->survey_due = engine->last_survey + SURVEY_INTERVAL;
    engine->dirty |= changes != 0;
}

static void wait_for_events(struct engine *engine)
{
    const uint64_t next = agenda_next(engine);
    struct itimerspec alarm = {0};
    if (next != NEVER) /* On CLOCK_BOOTTIME, so that time asleep counts. */
        alarm.it_value =
            (struct timespec){(time_t)(next / 1000), (long)(next % 1000) * 1000000 + 1};
    timerfd_settime(engine->timer, TFD_TIMER_ABSTIME, &alarm, NULL);
    struct pollfd all[] = {{engine->signals, POLLIN, 0},
                           {engine->monitor, POLLIN, 0},
                           {engine->jobs.router_fd, POLLIN, 0},
                           {engine->timer, POLLIN, 0}};
    poll(all, COUNT(all), -1);
    if (all[0].revents)
        take_signal(engine);
    if (all[1].revents)
        take_changes(engine);
    if (all[2].revents)
        take_adverts(engine);
}

static bool set_up(struct engine *engine)
{
    sigset_t signals;
    sigemptyset(&signals);
    static const int handled[] = {SIGCHLD, SIGHUP, SIGINT, SIGTERM};
    for (size_t i = 0; i < COUNT(handled); i++)
        sigaddset(&signals, handled[i]);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    engine->jobs.router_fd = router_socket_open();
    if (engine->jobs.router_fd < 0 && engine->mode.watch) {
        complain("cannot listen to routers: %s%s", strerror(errno),
                 errno == EPERM ? "; run this as root" : "");
        return false;
    }
    engine->jobs.echo_fd = echo_open();
    if (!privilege_drop_for_store() || !store_open())
        return false;
    if (engine->mode.watch && geteuid() == 0)
        complain("there is no user " SERVICE_USER ", so this runs as root, without capabilities; "
                 "make it with 'useradd --system " SERVICE_USER "'");
    if (engine->mode.watch && !store_lease(LEASE_WATCH, false)) {
        complain("another 'pref64 watch' is running, and one is enough");
        return false;
    }
    engine->signals = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    engine->timer = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC);
    if (engine->signals < 0 || engine->timer < 0) {
        complain("cannot wait for events: %s", strerror(errno));
        return false;
    }
    engine->monitor = engine->mode.watch ? monitor_open() : -1;
    return !engine->mode.watch || engine->monitor >= 0;
}

static void loop(struct engine *engine)
{
    while (!engine->stopping) {
        if (agenda_next(engine) <= clock_now()) {
            /* A lingering run has no monitor, so it reads the file whenever it wakes. */
            if (engine->mode.linger)
                engine->config_due = 0;
            engine->failed = false;
            if (!transact(engine) || !start_jobs(engine))
                fail(engine);
            engine->stopping |= agenda_is_finished(engine);
        }
        if (!engine->stopping)
            wait_for_events(engine);
    }
}

enum exit_status engine_run(const struct engine_mode *mode, struct world *world)
{
    static struct engine engine;
    engine.mode = *mode;
    engine.world = world;
    engine.first = engine.dirty = true;
    engine.started = clock_now();
    hooks_start_runner();
    if (set_up(&engine))
        loop(&engine);
    else
        engine.failed = true;
    jobs_cancel_all(&engine.jobs);
    hooks_stop_runner();
    if (engine.failed)
        return EXIT_NO;
    return engine.config_good || mode->watch ? EXIT_YES : EXIT_USAGE;
}
