#include "helper/policy/due.h"

#include "helper/policy/rank.h"
#include "helper/policy/tunnels.h"

#include <sys/param.h>

#define FLOOR SECONDS(5)  /* A caching resolver counts its TTL down to 0. */
#define GRACE SECONDS(15) /* So that the floor and a lost packet leave no gap. */
#define LONGEST_TTL (SECONDS(86400) * 7)
#define LONGEST_NEGATIVE_TTL (SECONDS(3600) * 3) /* RFC 2308 section 5 */
#define SHORTEST_RETRY SECONDS(1)                /* RFC 9520 section 3.2 */
#define LONGEST_RETRY SECONDS(300)
#define LONGEST_RETRY_WITHOUT_IPV4 SECONDS(45) /* With the query itself, under a minute. */

#define LINKS_HEAD_START 1500 /* As HEAD_START, for a link's servers before the host's. */

/* With a check-server. Even under the timer alone, a dead NAT64 is then left within two minutes. */
#define WATCHFUL_RECHECK SECONDS(30)
#define LONGEST_WATCHFUL_RETRY SECONDS(45)

#define DEAD_PREFIX_TTL SECONDS(60)
#define REVALIDATE SECONDS(30)
#define RECHECK SECONDS(3600)
#define FIRST_CHECK_RETRY SECONDS(15)
#define NAMESERVER_RECHECK SECONDS(45) /* So that each tick of the timer makes one. */
#define MANAGERS_INTERVAL SECONDS(1)

/* RFC 4861 section 6.3.7 */
#define MAX_SOLICITATIONS 3
#define SOLICITATION_INTERVAL SECONDS(4)
/* Routers answer within half a second, but may hold a multicast answer back for three more. */
#define PROMPT_ANSWER 600
#define LATE_ANSWER 3600

/* However fast the link or the kernel talks: 20 writes in a burst, and then two a second. */
#define WRITE_BURST 20
#define WRITE_INTERVAL UINT64_C(500)
#define TRANSACTION_INTERVAL 10

static const struct budget_limits network_limits = {.burst = SECONDS(3),
                                                    .longest_lag = SECONDS(10)};

uint64_t due_expiry(uint32_t ttl, uint64_t now)
{
    return now + MIN(SECONDS(ttl), LONGEST_TTL) + GRACE;
}

static uint64_t wait_after(const struct discovery *discovery, uint64_t ttl)
{
    /* 1, 1, 2, 2, 4, 4 ... seconds: DNS that comes up late in a boot is found soon after. */
    if (outcome_is_failure(discovery->outcome))
        return MIN(SHORTEST_RETRY << MIN(discovery->failures / 2, 16), LONGEST_RETRY);
    if (discovery->outcome == OUTCOME_NO_DNS64)
        return MAX(MIN(ttl, LONGEST_NEGATIVE_TTL), FLOOR);
    return MAX(MIN(ttl, LONGEST_TTL), REFRESH_LEAD + FLOOR) - REFRESH_LEAD;
}

void due_after_discovery(struct discovery *discovery, uint32_t ttl, uint64_t now)
{
    discovery->finished = discovery->outcome_time = now;
    discovery->due = now + wait_after(discovery, SECONDS(ttl));
    discovery->failures = outcome_is_failure(discovery->outcome) ? discovery->failures + 1 : 0;
}

void due_after_validation(struct discovery *discovery, enum validation validation)
{
    /* These may pass, as when the clock is behind at boot (RFC 4035 section 4.7). */
    if (validation == VALIDATION_BOGUS || validation == VALIDATION_NO_ANSWER ||
        validation == VALIDATION_NO_ANCHOR)
        discovery->due = MIN(discovery->due, discovery->finished + REVALIDATE);
}

void due_after_check(struct check *check, bool has_check_server, uint64_t now)
{
    const bool settled = check->reach == REACH_WORKS || check->obstacle == CHECK_NO_SERVER ||
                         check->obstacle == CHECK_FORBIDDEN_ADDRESS;
    const bool watchful = has_check_server && check->reach != REACH_UNKNOWN;
    const uint64_t retry = MIN(FIRST_CHECK_RETRY << MIN(check->failures, 8),
                               watchful ? LONGEST_WATCHFUL_RETRY : LONGEST_RETRY);
    check->due = now + (!settled ? retry : watchful ? WATCHFUL_RECHECK : RECHECK);
    check->failures = settled ? 0 : check->failures + 1;
}

void due_after_nameserver(struct nameserver *nameserver, uint64_t now)
{
    nameserver->due = now + NAMESERVER_RECHECK;
}

void due_after_dead_prefix(struct discovery *discovery)
{
    discovery->due = MIN(discovery->due, discovery->finished + DEAD_PREFIX_TTL);
}

static void hasten_retry(struct discovery *discovery, uint64_t longest_wait)
{
    if (outcome_is_failure(discovery->outcome))
        discovery->due = MIN(discovery->due, discovery->finished + longest_wait);
}

void due_without_ipv4(struct discovery *discovery)
{
    hasten_retry(discovery, LONGEST_RETRY_WITHOUT_IPV4);
}

void due_restart(struct discovery *discovery, uint64_t now)
{
    discovery->failures = 0;
    discovery->due = MIN(discovery->due, MAX(now, discovery->finished + SHORTEST_RETRY));
}

void due_resolicit(struct link_record *record)
{
    record->heard = false;
    record->solicitations = 0;
}

void due_at_start(const struct run *run, struct world *world)
{
    /* Before `watch`, nobody has been listening. */
    FOR_EACH (record, world->state.links)
        if (run->mode.watch || run->mode.force)
            due_resolicit(record);
    if (!run->mode.force)
        return;
    FOR_EACH (discovery, world->state.discoveries)
        discovery->due = world->now;
    FOR_EACH (check, world->state.checks)
        check->due = world->now;
    FOR_EACH (nameserver, world->state.nameservers)
        nameserver->due = world->now;
    rank_forget_failures(world);
}

void due_at_change(const struct run *run, struct world *world)
{
    /* Any route may be the one that was missing, and on some hosts they change all the time. */
    FOR_EACH (discovery, world->state.discoveries)
        if (run->network_due <= world->now && !world->network.has_ipv4)
            hasten_retry(discovery, FLOOR);
}

void due_after_transaction(struct run *run, bool written, uint64_t cpu_microseconds, uint64_t now)
{
    budget_charge(&run->cpu, network_limits, cpu_microseconds, now);
    if (written)
        run->write_debt = MAX(run->write_debt, now) + WRITE_INTERVAL;
    const uint64_t allowance = MIN(run->write_debt, WRITE_BURST * WRITE_INTERVAL);
    run->not_before = MAX(run->write_debt - allowance, now + TRANSACTION_INTERVAL);
    run->has_news = false;
    if (run->network_due != NEVER)
        due_ask_managers(run);
    run->network_due = NEVER;
}

void due_ask_managers(struct run *run)
{
    run->managers_due = run->managers_asked + MANAGERS_INTERVAL;
}

void due_follow_network(struct run *run)
{
    run->network_due = run->cpu.due;
}

/* While `watch` runs, the routers are its business alone, unless the user insists. */
bool due_listens(const struct run *run, const struct world *world)
{
    return run->has_router_socket && (run->mode.watch || run->mode.force || !world->watched);
}

static uint64_t solicitation_time(const struct run *run, const struct world *world,
                                  const struct link_record *record)
{
    const struct config *config = &world->config;
    const struct link *link = network_link(&world->network, record->ifindex);
    const bool wants_resolvers = config_uses(config, SOURCE_DNS) && config->server_count == 0;
    /* One even after an advertisement, since an answer may say more (RFC 4861 section 6.3.7). */
    const uint32_t allowed = run->mode.watch && !record->heard ? MAX_SOLICITATIONS : 1;
    if (!due_listens(run, world) || !(config_uses(config, SOURCE_RA) || wants_resolvers) ||
        record->solicitations >= allowed || !link || !link->multicast || !link->has_link_local)
        return NEVER;
    return record->solicitations == 0 ? 0 : record->solicited + SOLICITATION_INTERVAL;
}

bool due_take_solicitation(const struct run *run, const struct world *world,
                           struct link_record *record)
{
    if (solicitation_time(run, world, record) > world->now)
        return false;
    record->solicitations++;
    record->solicited = world->now;
    return true;
}

/* When a link was last solicited for the first time and has not answered, or 0. */
static uint64_t last_unanswered(const struct state *state)
{
    uint64_t latest = 0;
    FOR_EACH (record, state->links)
        if (!record->heard && record->solicitations == 1)
            latest = MAX(latest, record->solicited);
    return latest;
}

static bool is_under_way(const struct run *run, enum task_kind kind, uint32_t key)
{
    FOR_EACH (task, run->under_way)
        if (task->kind == kind && task->key == key)
            return true;
    return false;
}

/* A single run does each discovery once, however soon it is due again. */
static bool has_had_its_turn(const struct run *run, const struct discovery *discovery)
{
    return !run->mode.watch && !run->mode.linger && discovery->finished > run->started;
}

static uint64_t managers_time(const struct run *run)
{
    return is_under_way(run, TASK_MANAGERS, 0) ? NEVER : run->managers_due;
}

/* A server is asked when those before it have answered, or have had their head start. */
static uint64_t turn_time(const struct run *run, const struct world *world,
                          const struct discovery *discovery)
{
    uint64_t time = discovery->due;
    FOR_EACH (task, run->under_way)
        if (task->kind == TASK_DISCOVERY && task->link == discovery->link)
            time = MAX(time, task->started + HEAD_START);
    FOR_EACH (other, world->state.discoveries)
        if (discovery->link == 0 && other->link != 0 && !other->standby &&
            other->outcome == OUTCOME_NOT_ASKED)
            time = MAX(time, other->due + LINKS_HEAD_START);
    return time;
}

/* The link's own resolvers come first, so a discovery waits a moment to hear of them. */
static uint64_t discovery_time(const struct run *run, const struct world *world,
                               const struct discovery *discovery)
{
    const uint64_t due = discovery->due, turn = turn_time(run, world, discovery);
    if (discovery->standby || is_under_way(run, TASK_DISCOVERY, discovery_key(discovery)) ||
        has_had_its_turn(run, discovery))
        return NEVER;
    if (is_under_way(run, TASK_MANAGERS, 0))
        return MAX(turn, due + MANAGERS_INTERVAL);
    const uint64_t solicited = last_unanswered(&world->state);
    const bool waits = solicited && discovery->link == 0 &&
                       discovery->outcome == OUTCOME_NOT_ASKED && world->config.server_count == 0;
    return waits ? MAX(turn, MIN(solicited, due) + PROMPT_ANSWER) : turn;
}

static uint64_t checks_time(const struct run *run, const struct world *world)
{
    uint64_t next = NEVER;
    if ((run->has_echo_socket || world->config.check_port != 0) &&
        !is_under_way(run, TASK_CHECKS, 0))
        FOR_EACH (check, world->state.checks)
            next = MIN(next, check->due);
    return next;
}

static uint64_t nameservers_time(const struct run *run, const struct world *world)
{
    uint64_t next = NEVER;
    FOR_EACH (nameserver, world->state.nameservers)
        next = MIN(next, nameserver->due);
    return is_under_way(run, TASK_NAMESERVERS, 0) ? NEVER : next;
}

void due_checks(const struct world *world, struct checks *checks)
{
    bool any_repeated = false;
    *checks = world->state.checks;
    FOR_EACH (check, *checks)
        any_repeated |= check->due <= world->now && check->finished != 0;
    /*
     * Prefixes are compared by their results, so those must be of one moment: the check-server may
     * have gone or come back in between. A first check goes alone, or a dead prefix would delay it.
     */
    const bool together = any_repeated && world->config.check_server[0] != '\0';
    REMOVE_IF(check, *checks, check->due > world->now && !together);
}

static const struct task *begin(struct run *run, struct task task)
{
    struct task *slot = APPEND(run->under_way);
    if (slot)
        *slot = task;
    return slot;
}

const struct task *due_take_task(struct run *run, const struct world *world)
{
    if (managers_time(run) <= world->now) {
        run->managers_due = NEVER;
        run->managers_asked = world->now;
        if (world->network.has_system_bus && world->config.enabled &&
            world->config.prefix_count == 0)
            return begin(run, (struct task){.kind = TASK_MANAGERS});
    }
    FOR_EACH (discovery, world->state.discoveries)
        if (discovery_time(run, world, discovery) <= world->now)
            return begin(run, (struct task){TASK_DISCOVERY, discovery_key(discovery),
                                            discovery->link, discovery->fingerprint, world->now});
    if (nameservers_time(run, world) <= world->now)
        return begin(run, (struct task){.kind = TASK_NAMESERVERS});
    return checks_time(run, world) <= world->now ? begin(run, (struct task){.kind = TASK_CHECKS})
                                                 : NULL;
}

void due_end_task(struct run *run, const struct task *task)
{
    const struct task ended = *task;
    REMOVE_IF(each, run->under_way, each->kind == ended.kind && each->key == ended.key);
}

/* Until when a single run waits for a router's answer; longer if it has no prefix without one. */
static uint64_t answer_deadline(const struct run *run, const struct world *world)
{
    const uint64_t solicited = last_unanswered(&world->state);
    if (run->mode.watch || solicited < run->started || !due_listens(run, world))
        return 0;
    return solicited + (world->state.offers.count > 0 ? PROMPT_ANSWER : LATE_ANSWER);
}

/* With no `watch` to hear a prefix renewed, a lingering run looks again shortly before it ends. */
static uint64_t lead_time(const struct run *run, const struct world *world)
{
    uint64_t next = NEVER;
    FOR_EACH (offer, world->state.offers)
        if (run->mode.linger && !world->watched && offer->source != SOURCE_DNS &&
            offer->expires != NEVER && offer->expires > world->now + REFRESH_LEAD)
            next = MIN(next, offer->expires - REFRESH_LEAD);
    return next;
}

/* The cache has only the prefixes in use, so the next in line needs a helper to step up. */
static bool awaits_successor(const struct run *run, const struct world *world)
{
    bool ends_soon = false;
    bool has_successor = false;
    FOR_EACH (offer, world->state.offers) {
        ends_soon |= offer_is_in_use(offer) && offer->expires <= world->now + run->mode.linger;
        has_successor |=
            offer->standing.status == OFFER_OUTRANKED || offer->standing.status == OFFER_LEFT_OUT;
    }
    return ends_soon && has_successor && !world->watched;
}

uint64_t due_next(const struct run *run, const struct world *world)
{
    uint64_t next = run->has_news ? 0 : MIN(run->config_due, managers_time(run));
    next = MIN(next, run->network_due);
    next = MIN(next, MIN(checks_time(run, world), lead_time(run, world)));
    next = MIN(next, MIN(nameservers_time(run, world), tunnels_next_extension(world)));
    if (answer_deadline(run, world) > world->now)
        next = MIN(next, answer_deadline(run, world));
    FOR_EACH (record, world->state.links)
        next = MIN(next, solicitation_time(run, world, record));
    FOR_EACH (discovery, world->state.discoveries)
        next = MIN(next, discovery_time(run, world, discovery));
    FOR_EACH (offer, world->state.offers)
        next = MIN(next, offer->expires);
    FOR_EACH (resolver, world->state.resolvers)
        next = MIN(next, resolver->expires);
    return MAX(next, run->not_before);
}

bool due_is_finished(const struct run *run, const struct world *world)
{
    if (run->mode.watch || run->has_news || run->under_way.count > 0 ||
        answer_deadline(run, world) > world->now || awaits_successor(run, world) ||
        lead_time(run, world) <= world->now + run->mode.linger)
        return false;
    /* A discovery that has just been restarted is worth the moment that it must wait. */
    FOR_EACH (discovery, world->state.discoveries)
        if (!discovery->standby &&
            discovery->due <=
                world->now + MAX(run->mode.linger, discovery->failures ? 0 : SHORTEST_RETRY) &&
            !has_had_its_turn(run, discovery))
            return false;
    return true;
}

bool due_prefix_may_come(const struct world *world, uint64_t began)
{
    const bool early = world->now < began + LATE_ANSWER;
    bool routed = false;
    if (!world->state.has_settings)
        return early; /* The helper may be starting. */
    FOR_EACH (link, world->network.links)
        routed |= link->has_default_route;
    /* A link without a route is still being set up, and its router's answer is worth more time. */
    FOR_EACH (record, world->state.links) {
        const uint64_t asked = record->solicitations > 0 ? record->solicited : began;
        if (early && config_uses(&world->config, SOURCE_RA) && (!routed || !record->heard) &&
            record->solicitations <= 1 &&
            world->now < asked + (routed ? PROMPT_ANSWER : LATE_ANSWER))
            return true;
    }
    /* A resolver that has failed may be starting, but may also be waiting for the network. */
    FOR_EACH (discovery, world->state.discoveries)
        if (routed && !discovery->standby &&
            (outcome_is_failure(discovery->outcome) ? early : discovery->due <= world->now))
            return true;
    return false;
}
