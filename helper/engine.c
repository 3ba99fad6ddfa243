#include "helper/engine.h"

#include "common/clock.h"
#include "helper/discovery/hearing.h"
#include "helper/discovery/schedule.h"
#include "helper/discovery/solicit.h"
#include "helper/hooks.h"
#include "helper/jobs.h"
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

/* Routers answer within half a second, but may hold a multicast answer back for three more. */
#define PROMPT_ANSWER 600
#define LATE_ANSWER 3600

/* However fast the link or the kernel talks: 20 writes in a burst, and then two a second. */
#define WRITE_BURST 20
#define WRITE_INTERVAL UINT64_C(500)
#define TRANSACTION_INTERVAL 10

#define CONFIG_SETTLING 100 /* An editor saves in several steps. */
#define SURVEY_INTERVAL SECONDS(1)
#define PAUSE_AFTER_FAILURE SECONDS(5)
#define ADVERTS_AT_ONCE 1000

struct engine {
    struct engine_mode mode;
    struct world *world;
    struct jobs jobs;
    struct hearing hearing;
    int signals, timer, monitor;
    bool first, dirty, stopping, failed, config_good;
    uint64_t started, config_due, survey_due, last_survey;
    uint64_t write_debt; /* When all writes so far will have been paid for. */
    uint64_t not_before; /* The next transaction. */
};

/* While `watch` runs, the routers are its business alone. */
static bool listens(const struct engine *engine)
{
    return engine->jobs.router_fd >= 0 && (engine->mode.watch || !engine->world->watched);
}

static uint32_t solicitation_limit(const struct engine *engine)
{
    if (!listens(engine))
        return 0;
    return engine->mode.watch ? MAX_SOLICITATIONS : 1;
}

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
    solicit_links(world, engine->jobs.router_fd, solicitation_limit(engine));
    engine->first = engine->dirty = false;
    if (!store_commit(world))
        return false;

    if (world->written)
        engine->write_debt = MAX(engine->write_debt, world->now) + WRITE_INTERVAL;
    const uint64_t allowance = MIN(engine->write_debt, WRITE_BURST * WRITE_INTERVAL);
    engine->not_before = MAX(engine->write_debt - allowance, world->now + TRANSACTION_INTERVAL);
    return true;
}

static uint64_t survey_time(const struct engine *engine)
{
    return jobs_running(&engine->jobs, JOB_SURVEY, 0) ? NEVER : engine->survey_due;
}

/* The link's own resolvers come first, so an inquiry waits a moment to hear of them. */
static uint64_t inquiry_time(const struct engine *engine, const struct inquiry *inquiry)
{
    const struct world *world = engine->world;
    if (jobs_running(&engine->jobs, JOB_INQUIRY, inquiry->link))
        return NEVER;
    if (jobs_running(&engine->jobs, JOB_SURVEY, 0))
        return inquiry->due + SURVEY_INTERVAL;
    const uint64_t solicited = solicit_unanswered(&world->state);
    const bool waits = solicited && inquiry->link == 0 && inquiry->outcome == OUTCOME_NOT_ASKED &&
                       world->config.server_count == 0;
    return waits ? MAX(inquiry->due, MIN(solicited, inquiry->due) + PROMPT_ANSWER) : inquiry->due;
}

static uint64_t check_time(const struct engine *engine)
{
    uint64_t next = NEVER;
    if (engine->jobs.echo_fd >= 0 && !jobs_running(&engine->jobs, JOB_CHECKS, 0))
        FOR_EACH (check, engine->world->state.checks)
            next = MIN(next, check->due);
    return next;
}

/* A single run asks each inquiry once, however soon it is due again. */
static bool has_had_its_turn(const struct engine *engine, const struct inquiry *inquiry)
{
    return !engine->mode.watch && !engine->mode.linger && inquiry->finished > engine->started;
}

static bool start_jobs(struct engine *engine)
{
    struct world *world = engine->world;
    struct jobs *jobs = &engine->jobs;
    bool started = true;
    jobs_cancel_stale(jobs, &world->state);
    if (survey_time(engine) <= world->now) {
        engine->survey_due = NEVER;
        engine->last_survey = world->now;
        if (managers_reachable() && world->config.enabled && world->config.prefix_count == 0)
            started &= jobs_start(jobs, world, (struct job){.kind = JOB_SURVEY});
    }
    FOR_EACH (inquiry, world->state.inquiries)
        if (inquiry_time(engine, inquiry) <= world->now && !has_had_its_turn(engine, inquiry))
            started &= jobs_start(
                jobs, world, (struct job){JOB_INQUIRY, inquiry->link, inquiry->fingerprint, 0});
    if (check_time(engine) <= world->now)
        started &= jobs_start(jobs, world, (struct job){.kind = JOB_CHECKS});
    return started;
}

/* Until when a single run waits for a router's answer; longer if it has no prefix without one. */
static uint64_t answer_deadline(const struct engine *engine)
{
    const struct state *state = &engine->world->state;
    const uint64_t solicited = solicit_unanswered(state);
    if (engine->mode.watch || solicited < engine->started || !listens(engine))
        return 0;
    return solicited + (state->offers.count > 0 ? PROMPT_ANSWER : LATE_ANSWER);
}

/* With no `watch` to hear a prefix renewed, a lingering run looks again shortly before it ends. */
static uint64_t lead_time(const struct engine *engine)
{
    const struct world *world = engine->world;
    uint64_t next = NEVER;
    FOR_EACH (offer, world->state.offers)
        if (engine->mode.linger && !world->watched && offer->source != SOURCE_DNS &&
            offer->expires != NEVER && offer->expires > world->now + REFRESH_LEAD)
            next = MIN(next, offer->expires - REFRESH_LEAD);
    return next;
}

static bool is_finished(const struct engine *engine)
{
    const struct world *world = engine->world;
    if (engine->mode.watch || engine->dirty || engine->jobs.running.count > 0 ||
        answer_deadline(engine) > world->now ||
        lead_time(engine) <= world->now + engine->mode.linger)
        return false;
    /* An inquiry that has just been restarted is worth the moment that it must wait. */
    FOR_EACH (inquiry, world->state.inquiries)
        if (inquiry->due <=
                world->now + MAX(engine->mode.linger, inquiry->failures ? 0 : SHORTEST_RETRY) &&
            !has_had_its_turn(engine, inquiry))
            return false;
    return true;
}

static uint64_t next_transaction(const struct engine *engine)
{
    const struct world *world = engine->world;
    uint64_t next = engine->dirty ? 0 : MIN(engine->config_due, survey_time(engine));
    next = MIN(next, MIN(check_time(engine), solicit_next(world, solicitation_limit(engine))));
    if (answer_deadline(engine) > world->now)
        next = MIN(next, answer_deadline(engine));
    FOR_EACH (inquiry, world->state.inquiries)
        if (!has_had_its_turn(engine, inquiry))
            next = MIN(next, inquiry_time(engine, inquiry));
    FOR_EACH (offer, world->state.offers)
        next = MIN(next, offer->expires);
    FOR_EACH (resolver, world->state.resolvers)
        next = MIN(next, resolver->expires);
    return MAX(MIN(next, lead_time(engine)), engine->not_before);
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
        if (reception == RECEIVED_ADVERT && listens(engine)) {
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
    const uint64_t next = next_transaction(engine);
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
        if (next_transaction(engine) <= clock_now()) {
            /* A lingering run has no monitor, so it reads the file whenever it wakes. */
            if (engine->mode.linger)
                engine->config_due = 0;
            engine->failed = false;
            if (!transact(engine) || !start_jobs(engine))
                fail(engine);
            engine->stopping |= is_finished(engine);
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
