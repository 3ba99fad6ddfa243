#include "tests/unit/simulation.h"

#include "helper/policy/adverts.h"
#include "helper/policy/learn.h"
#include "helper/policy/view.h"

#include <string.h>
#include <sys/param.h>

#define BOOT SECONDS(100)
#define IFINDEX 2
#define ROUND_TRIP 20
#define DNS_TIMEOUT SECONDS(2)
#define CHECK_TIMEOUT SECONDS(6)
/* As in pref64.timer and pref64.service. */
#define TICK SECONDS(60)
#define LINGER SECONDS(70)

static struct simulation {
    struct world world;
    struct run run;
    struct advert_queue adverts;
    struct site site;
    struct history history;
    struct text in_use, left_out;
    bool running, first;
    uint64_t now, next_advert, next_tick;
    struct checks checking;
    uint64_t checks_end;
} all;

static struct world *const world = &all.world;

static bool is_among(const char *prefixes, const struct prefix *wanted)
{
    return prefixes && strstr(prefixes, show_prefix(wanted).s);
}

static void look_up_routes(void)
{
    struct network *network = &world->network;
    network->prefix_routes.count = 0;
    FOR_EACH (offer, world->state.offers)
        network->prefix_routes.at[network->prefix_routes.count++] = (struct prefix_route){
            offer->prefix, !is_among(all.site.unrouted, &offer->prefix), .ifindex = IFINDEX};
}

static const char *answer_of(const struct discovery *discovery, bool *silent)
{
    const struct site *site = &all.site;
    const size_t number = discovery->server.address.s6_addr[15] - 1U;
    const bool is_public = number < COUNT(site->servers);
    *silent = is_public ? !site->servers[number] : site->dns_is_down;
    return *silent ? NULL : is_public ? site->servers[number] : site->dns64;
}

static uint64_t end_of(const struct task *task)
{
    const struct discovery *discovery = discovery_of_task(&world->state, task);
    bool silent = false;
    if (discovery)
        answer_of(discovery, &silent);
    return task->kind == TASK_CHECKS ? all.checks_end
                                     : task->started + (silent ? DNS_TIMEOUT : ROUND_TRIP);
}

static uint64_t next_result(void)
{
    uint64_t next = NEVER;
    FOR_EACH (task, all.run.under_way)
        next = MIN(next, end_of(task));
    return next;
}

static void learn_answer(struct discovery *discovery)
{
    bool silent;
    const char *prefixes = answer_of(discovery, &silent);
    struct finding finding = {.outcome = silent     ? OUTCOME_NO_ANSWER
                                         : prefixes ? OUTCOME_PREFIXES
                                                    : OUTCOME_NO_DNS64,
                              .ttl = all.site.ttl};
    struct text words = text_format("%s", prefixes ? prefixes : "");
    for (char *rest = words.s, *word; prefixes && (word = strsep(&rest, " "));)
        finding.offers.at[finding.offers.count++ ^ (all.site.rotates & ~all.history.queries)] =
            (struct offer){.prefix = prefix(word), .ifindex = IFINDEX};
    learn_finding(world, discovery, &finding);
}

static bool has_ended(const struct task *task)
{
    struct discovery *discovery = discovery_of_task(&world->state, task);
    if (end_of(task) > all.now)
        return false;
    if (task->kind == TASK_CHECKS)
        learn_checks(world, &all.checking);
    else if (discovery)
        learn_answer(discovery);
    return true;
}

static void begin_checks(void)
{
    due_checks(world, &all.checking);
    all.checks_end = all.now + ROUND_TRIP;
    FOR_EACH (check, all.checking) {
        const bool dead = is_among(all.site.dead, &check->prefix);
        check->reach = dead ? REACH_FAILS : REACH_WORKS;
        all.checks_end = dead ? all.now + CHECK_TIMEOUT : all.checks_end;
    }
}

static void transact(void)
{
    struct fault fault;
    struct text settings = text_format("%s", all.site.settings ? all.site.settings : "");
    world->now = all.now;
    world->network.has_ipv4 = all.site.has_ipv4;
    world->network.default_route = all.site.has_tunnel;
    look_up_routes();
    world_advance(world);
    REMOVE_IF(task, all.run.under_way, has_ended(task));
    if (all.run.config_due <= all.now)
        assert_true(learn_settings(world, &(struct bytes){settings.s, strlen(settings.s)}, &fault));
    all.run.config_due = NEVER;
    if (all.first)
        due_at_start(&all.run, world);
    all.first = false;
    due_at_change(&all.run, world);
    adverts_learn(&all.adverts, &world->state);
    if (due_take_solicitation(&all.run, world, state_link(&world->state, IFINDEX))) {
        all.history.solicitations++;
        all.next_advert = all.now + ROUND_TRIP;
    }
    look_up_routes();
    world_decide(world);
    REMOVE_IF(task, all.run.under_way, task_is_stale(&world->state, task));
    for (const struct task *task; (task = due_take_task(&all.run, world));) {
        assert_int_not_equal(task->kind, TASK_MANAGERS);
        if (task->kind == TASK_CHECKS)
            begin_checks();
        else
            all.history.queries++;
    }
    due_after_transaction(&all.run, true, 0, all.now);
    all.history.transactions++;
    all.running = !due_is_finished(&all.run, world);
    if (!all.running)
        all.next_tick = all.now + TICK;
}

static void advertise(void)
{
    const struct site *site = &all.site;
    struct advert advert = {.ifindex = IFINDEX, .from_default_router = true};
    if (site->advertised)
        advert.items.at[advert.items.count++] =
            (struct advert_item){prefix(site->advertised), site->lifetime};
    if (site->interval > 0 && all.running && due_listens(&all.run, world)) {
        adverts_add(&all.adverts, &world->state, &advert, all.now);
        all.run.has_news = true;
    }
    all.next_advert = site->interval > 0 ? all.now + SECONDS(site->interval) : NEVER;
}

static void start_helper(enum helper helper)
{
    all.next_tick = NEVER;
    all.run = (struct run){
        .mode = {.watch = helper == BY_WATCH, .linger = helper == BY_TIMER ? LINGER : 0},
        .has_router_socket = true,
        .has_echo_socket = all.site.settings != NULL,
        .has_news = true,
        .network_due = NEVER,
        .started = all.now};
    all.running = all.first = true;
}

static void happen(const struct event *event)
{
    struct link *link = &world->network.links.at[0];
    all.site = event->site;
    all.now += SECONDS(event->asleep_for);
    world->slept += SECONDS(event->asleep_for);
    if (!all.running)
        all.next_tick += SECONDS(event->asleep_for); /* The timer's clock stands still. */
    link->fingerprint = link->attachment += event->new_carrier;
    all.next_advert = all.now + SECONDS(all.site.interval);
    all.run.has_news |= all.run.mode.watch && (event->new_carrier || event->asleep_for > 0);
    if (all.run.mode.watch && event->new_route)
        all.run.network_due = all.now;
}

static void note(struct text *history, struct text *last, const struct prefix *prefix)
{
    const struct text name = prefix ? show_prefix(prefix) : (struct text){"-"};
    if (strcmp(name.s, last->s) != 0)
        *history = text_format("%s%s%u:%s", history->s, history->s[0] ? " " : "",
                               (unsigned)((all.now - BOOT) / 1000), name.s);
    *last = name;
}

/* Programs see a prefix expire whether a helper runs or not. Returns when that is. */
static uint64_t note_prefix(void)
{
    const struct offer *best = NULL;
    FOR_EACH (offer, world->state.offers)
        if (!best && offer_is_in_use(offer) && offer->expires > all.now)
            best = offer;
    const struct cache cache = world_as_cache(world);
    note(&all.history.prefixes, &all.in_use, best ? &best->prefix : NULL);
    note(&all.history.left_out, &all.left_out,
         cache.aaaa_exclude_count ? cache.aaaa_excludes : NULL);
    return best ? best->expires : NEVER;
}

static void boot(enum helper helper, const struct site *site)
{
    const struct server resolver = {ipv6("2001:db8::53"), 53, ""};
    struct network *network = &world->network;
    bytes_free(&world->state.settings);
    memset(&all, 0, sizeof all);
    network->links.at[network->links.count++] = (struct link){
        IFINDEX, "eth0", .multicast = true, .has_link_local = true, .has_default_route = true};
    network->system_servers = (struct servers){1, {resolver}};
    network->server_routes.at[network->server_routes.count++] =
        (struct server_route){resolver, IFINDEX};
    learn_stored_settings(world);
    world->watched = helper == BY_WATCH;
    all.now = all.next_tick = BOOT;
    all.next_advert = NEVER;
    all.site = *site;
    all.in_use = all.left_out = (struct text){"-"};
}

struct history simulate(enum helper helper, const struct site *first, const struct event *events,
                        uint32_t seconds)
{
    boot(helper, first);
    while (all.now < BOOT + SECONDS(seconds)) {
        if (events->at && BOOT + SECONDS(events->at) <= all.now)
            happen(events++);
        if (all.next_tick <= all.now)
            start_helper(helper);
        if (all.next_advert <= all.now)
            advertise();
        all.run.has_news |= next_result() <= all.now;
        if (all.running && due_next(&all.run, world) <= all.now)
            transact();

        uint64_t next = note_prefix();
        next = MIN(next, MIN(all.next_tick, all.next_advert));
        next = MIN(next, next_result() > all.now ? next_result() : NEVER);
        next = MIN(next, events->at ? BOOT + SECONDS(events->at) : NEVER);
        next = MIN(next, all.running ? due_next(&all.run, world) : NEVER);
        all.now = MAX(next, all.now + 1);
    }
    return all.history;
}
