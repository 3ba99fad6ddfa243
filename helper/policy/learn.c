#include "helper/policy/learn.h"

#include "helper/policy/tunnels.h"

#include <string.h>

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
    struct config *config = &world->config;
    const uint64_t trust = config_trust_fingerprint(config);
    const uint64_t fixed = config_prefixes_fingerprint(config);
    const uint64_t checked = config_check_fingerprint(config);
    if (!config_parse(config, text, fault)) {
        learn_stored_settings(world);
        return false;
    }
    bytes_free(&state->settings);
    state->settings = bytes_copy(text->data, text->size);
    state->has_settings = true;
    if (trust != config_trust_fingerprint(config))
        FOR_EACH (offer, state->offers)
            offer->validation = VALIDATION_NOT_TRIED;
    /* Such a failure may have been the old check-server's own. */
    if (checked != config_check_fingerprint(config) || !config->enabled)
        REMOVE_IF(check, state->checks, check_has_failed(check));
    /* A new list is taken in its own order. */
    if (fixed != config_prefixes_fingerprint(config))
        REMOVE_IF(offer, state->offers, offer->source == SOURCE_STATIC);
    return true;
}

/* The one that is stored for the same source, interface or server, and prefix. */
static struct offer *stored_offer(struct state *state, const struct offer *like)
{
    FOR_EACH (offer, state->offers)
        if (offer->source == like->source && offer->discovery == like->discovery &&
            (offer->source == SOURCE_DNS || offer->ifindex == like->ifindex) &&
            prefix_equal(&offer->prefix, &like->prefix))
            return offer;
    return NULL;
}

/*
 * One that is renewed keeps its place, so a server that rotates its records changes nothing. A new
 * one comes last, unless another server or source has the same prefix, whose place it then shares.
 */
static bool store_offer(struct state *state, const struct offer *offer)
{
    struct offers *offers = &state->offers;
    struct offer *slot = stored_offer(state, offer);
    if (!slot && offers->count >= MAX_OFFERS)
        return false;
    if (!slot) {
        size_t place = 0;
        while (place < offers->count && !prefix_equal(&offers->at[place].prefix, &offer->prefix))
            place++;
        place += place < offers->count;
        slot = &offers->at[place];
        memmove(slot + 1, slot, (offers->count++ - place) * sizeof *slot);
    }
    *slot = *offer;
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
    const bool withdraws = request->lifetime == 0;
    if (!withdraws && !state_link(state, request->ifindex))
        return "the interface is down, or is loopback; bring it up first";
    REMOVE_IF(offer, state->offers,
              offer->source == SOURCE_SET && offer->ifindex == request->ifindex &&
                  (request->prefixes.count == 0 || is_named(request, &offer->prefix) == withdraws));
    for (size_t i = 0; !withdraws && i < request->prefixes.count; i++) {
        const struct offer offer = {.expires = request->lifetime == UINT32_MAX
                                                   ? NEVER
                                                   : world->now + SECONDS(request->lifetime),
                                    .prefix = request->prefixes.at[i],
                                    .source = SOURCE_SET,
                                    .ifindex = request->ifindex};
        if (!store_offer(state, &offer))
            return "too many prefixes are known already; withdraw some with --lifetime 0";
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

static struct offer offer_from(const struct discovery *discovery, const struct offer *found)
{
    struct offer offer = *found;
    offer.source = SOURCE_DNS;
    offer.discovery = discovery_key(discovery);
    return offer;
}

static void learn_offer(struct world *world, struct discovery *discovery, const struct offer *found,
                        uint32_t ttl)
{
    struct offer offer = offer_from(discovery, found);
    const struct offer *old = stored_offer(&world->state, &offer);
    offer.expires = due_expiry(ttl, world->now);
    if (!state_link(&world->state, offer.ifindex))
        offer.ifindex = 0;
    /* A verdict stands until there is a new one. Under `try` the prefix is used before that. */
    if (old && (world->config.validate == VALIDATE_TRY || offer.validation == VALIDATION_NO_ANSWER))
        offer.validation = old->validation;
    if (world->config.validate == VALIDATE_REQUIRE)
        due_after_validation(discovery, offer.validation);
    store_offer(&world->state, &offer);
}

static bool is_found(const struct finding *finding, const struct prefix *prefix)
{
    FOR_EACH (offer, finding->offers)
        if (prefix_equal(&offer->prefix, prefix))
            return true;
    return false;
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
    /* The answer does not speak for the link, so the offer stays on as that of no server. */
    FOR_EACH (old, world->state.offers)
        if (offer_is_from(old, discovery) && world->config.server_count == 0 &&
            finding->link != old->ifindex && tunnels_hold(world, old))
            old->discovery = 0;
    REMOVE_IF(old, world->state.offers,
              offer_is_from(old, discovery) && !is_found(finding, &old->prefix));
    FOR_EACH (found, finding->offers)
        learn_offer(world, discovery, found, finding->ttl);
    if (finding->offers.count > 0)
        note_overtaken(world, discovery);
}

void learn_validations(struct state *state, struct discovery *discovery,
                       const struct finding *finding)
{
    FOR_EACH (offer, finding->offers) {
        const struct offer like = offer_from(discovery, offer);
        struct offer *stored = stored_offer(state, &like);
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
        struct check *check =
            state_check(&world->state,
                        &(struct offer){.prefix = done->prefix, .standing.ifindex = done->ifindex});
        if (!check || check->fingerprint != done->fingerprint)
            continue;
        if (done->reach == REACH_WORKS && check->reach == REACH_FAILS)
            check->recovered = world->now;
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

void learn_nameservers(struct world *world, const struct nameservers *results)
{
    FOR_EACH (done, *results) {
        FOR_EACH (nameserver, world->state.nameservers) {
            if (nameserver->fingerprint != done->fingerprint)
                continue;
            nameserver->answers = done->answers;
            due_after_nameserver(nameserver, world->now);
        }
    }
}
