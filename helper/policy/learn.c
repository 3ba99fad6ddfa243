#include "helper/policy/learn.h"

#include "helper/policy/select.h"

#include <string.h>
#include <sys/param.h>

void learn_stored_settings(struct world *world)
{
    struct fault fault;
    struct state *state = &world->state;
    if (state->has_settings && config_parse(&world->config, &state->settings, &fault))
        return;
    /* The file that we could not read may be the one that says enabled = no. */
    state->has_settings = false;
    config_parse(&world->config, &(struct bytes){0}, &fault);
    world->config.enabled = false;
}

bool learn_settings(struct world *world, const struct bytes *text, struct fault *fault)
{
    struct state *state = &world->state;
    const uint64_t trust = config_trust_fingerprint(&world->config);
    if (!config_parse(&world->config, text, fault)) {
        learn_stored_settings(world);
        return false;
    }
    bytes_free(&state->settings);
    state->settings = bytes_copy(text->data, text->size);
    state->has_settings = true;
    if (trust != config_trust_fingerprint(&world->config))
        FOR_EACH (offer, state->offers)
            offer->validation = VALIDATION_NOT_TRIED;
    return true;
}

static bool is_named(const struct set_request *request, const struct prefix *wanted)
{
    FOR_EACH (prefix, request->prefixes)
        if (prefix_equal(prefix, wanted))
            return true;
    return false;
}

/* A request names all of an interface's prefixes, so it replaces the last one. */
const char *learn_set(struct world *world, const struct set_request *request)
{
    struct state *state = &world->state;
    const bool only_named = request->lifetime == 0 && request->prefixes.count > 0;
    if (request->lifetime > 0 && !state_link(state, request->ifindex))
        return "the interface is down, or is loopback; bring it up first";
    REMOVE_IF(offer, state->offers,
              offer->source == SOURCE_SET && offer->ifindex == request->ifindex &&
                  (!only_named || is_named(request, &offer->prefix)));
    for (size_t i = 0; request->lifetime > 0 && i < request->prefixes.count; i++) {
        struct offer *offer = APPEND(state->offers);
        if (!offer)
            return "too many prefixes are known already; withdraw some with --lifetime 0";
        *offer = (struct offer){.expires = request->lifetime == UINT32_MAX
                                               ? NEVER
                                               : world->now + SECONDS(request->lifetime),
                                .prefix = request->prefixes.at[i],
                                .source = SOURCE_SET,
                                .ifindex = request->ifindex};
    }
    return NULL;
}

void learn_managers(struct state *state, const struct resolvers *found)
{
    REMOVE_IF(resolver, state->resolvers, resolver->origin == RESOLVER_FROM_MANAGER);
    FOR_EACH (resolver, *found) {
        struct resolver *slot = !resolver->ifindex || state_link(state, resolver->ifindex)
                                    ? APPEND(state->resolvers)
                                    : NULL;
        if (slot)
            *slot = *resolver;
    }
}

struct discovery *discovery_of_task(struct state *state, const struct task *task)
{
    struct discovery *discovery = state_discovery(state, task->key);
    return discovery && discovery->fingerprint == task->fingerprint ? discovery : NULL;
}

bool task_is_stale(struct state *state, const struct task *task)
{
    const struct discovery *discovery = discovery_of_task(state, task);
    return task->kind == TASK_DISCOVERY && (!discovery || discovery->standby);
}

static struct offer *stored_offer(struct state *state, const struct discovery *discovery,
                                  const struct prefix *prefix)
{
    FOR_EACH (offer, state->offers)
        if (offer_is_from(offer, discovery) && prefix_equal(&offer->prefix, prefix))
            return offer;
    return NULL;
}

static struct offer offer_from(struct world *world, const struct discovery *discovery,
                               const struct offer *found, uint32_t ttl)
{
    const struct offer *old = stored_offer(&world->state, discovery, &found->prefix);
    struct offer offer = *found;
    offer.source = SOURCE_DNS;
    offer.discovery = discovery_key(discovery);
    offer.expires = due_expiry(ttl, world->now);
    if (!state_link(&world->state, offer.ifindex))
        offer.ifindex = 0;
    /* A verdict stands until there is a new one. Under `try` the prefix is used before that. */
    if (old && (world->config.validate == VALIDATE_TRY || offer.validation == VALIDATION_NO_ANSWER))
        offer.validation = old->validation;
    return offer;
}

/* Many servers rotate their records. Traffic stays with a prefix that is known to work. */
static void keep_working_first(const struct world *world, const struct offer *old,
                               struct offer *fresh, size_t count)
{
    for (size_t i = 1; i < count && offer_reach(world, old) == REACH_WORKS; i++) {
        if (prefix_equal(&fresh[i].prefix, &old->prefix)) {
            const struct offer working = fresh[i];
            memmove(fresh + 1, fresh, i * sizeof *fresh);
            fresh[0] = working;
        }
    }
}

/* The new offers take the place of the old ones among those of other servers. */
static void replace_offers(struct world *world, const struct discovery *discovery,
                           struct offer *fresh, size_t count)
{
    __auto_type offers = &world->state.offers;
    size_t place = 0;
    while (place < offers->count && !offer_is_from(&offers->at[place], discovery))
        place++;
    FOR_EACH (choice, world->state.choices) {
        if (offer_is_from(&choice->offer, discovery)) {
            keep_working_first(world, &choice->offer, fresh, count);
            break;
        }
    }
    REMOVE_IF(old, *offers, offer_is_from(old, discovery));
    count = MIN(count, COUNT(offers->at) - offers->count);
    memmove(offers->at + place + count, offers->at + place,
            (offers->count - place) * sizeof *fresh);
    memcpy(offers->at + place, fresh, count * sizeof *fresh);
    offers->count += count;
}

/* Those that were asked before this one are not waited for, now that there is a prefix. */
static void note_overtaken(struct world *world, const struct discovery *discovery)
{
    for (struct discovery *earlier = world->state.discoveries.at; earlier < discovery; earlier++) {
        if (earlier->link == discovery->link && !earlier->standby &&
            earlier->outcome == OUTCOME_NOT_ASKED && earlier->due + HEAD_START <= world->now) {
            earlier->outcome = OUTCOME_NO_ANSWER;
            earlier->error = REPLY_SILENCE;
            earlier->outcome_time = world->now;
        }
    }
}

void learn_finding(struct world *world, struct discovery *discovery, const struct finding *finding)
{
    discovery->outcome = finding->outcome;
    discovery->error = finding->error;
    due_after_discovery(discovery, finding->ttl, world->now);
    if (outcome_is_failure(finding->outcome))
        return;
    __auto_type fresh = finding->offers;
    FOR_EACH (offer, fresh) {
        *offer = offer_from(world, discovery, offer, finding->ttl);
        if (world->config.validate == VALIDATE_REQUIRE)
            due_after_validation(discovery, offer->validation);
    }
    replace_offers(world, discovery, fresh.at, fresh.count);
    if (fresh.count > 0)
        note_overtaken(world, discovery);
}

void learn_validations(struct state *state, struct discovery *discovery,
                       const struct finding *finding)
{
    FOR_EACH (offer, finding->offers) {
        struct offer *stored = stored_offer(state, discovery, &offer->prefix);
        if (stored)
            stored->validation = offer->validation;
        due_after_validation(discovery, offer->validation);
    }
}

static void ask_again(struct world *world, const struct check *failed)
{
    FOR_EACH (offer, world->state.offers) {
        struct discovery *from = state_discovery(&world->state, offer->discovery);
        if (from && prefix_equal(&offer->prefix, &failed->prefix))
            due_after_dead_prefix(from);
    }
}

void learn_checks(struct world *world, const struct checks *results)
{
    FOR_EACH (done, *results) {
        struct check *check = state_check(
            &world->state, &(struct offer){.prefix = done->prefix, .ifindex = done->ifindex});
        if (!check || check->fingerprint != done->fingerprint)
            continue;
        if (done->reach == REACH_WORKS && check->reach == REACH_FAILS)
            check->recovered = world->now;
        if (done->reach == REACH_WORKS)
            check->last_worked = world->now;
        if (done->reach == REACH_FAILS)
            ask_again(world, check);
        check->reach = done->reach;
        check->server = done->server;
        check->obstacle = done->obstacle;
        check->round_trip = done->round_trip;
        check->finished = world->now;
        due_after_check(check, world->config.check_server[0] != '\0', world->now);
    }
}
