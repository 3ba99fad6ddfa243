#include "helper/discovery/inquire.h"

#include "helper/discovery/plan.h"
#include "helper/discovery/schedule.h"
#include "helper/discovery/validate.h"
#include "helper/store.h"

#include <arpa/nameser.h>
#include <string.h>

struct text inquiry_describe(const struct inquiry *inquiry)
{
    const struct text server = show_server(&inquiry->server);
    switch (inquiry->outcome) {
    case OUTCOME_PREFIXES:
        return text_format("%s has DNS64", server.s);
    case OUTCOME_NO_DNS64:
        return text_format("%s has no DNS64", server.s);
    case OUTCOME_NO_ANSWER:
        return text_format("no answer from %s", server.s);
    case OUTCOME_JUNK:
        return text_format("the answer from %s holds no prefix (a captive portal?)", server.s);
    default:
        return text_format("not asked yet");
    }
}

static void ask_server(const struct config *config, const struct server *server,
                       struct finding *finding)
{
    const char *name = config->discovery_name;
    struct reply aaaa;
    struct reply a;
    heuristic_well_known(&a);
    query_ask(server, name, ns_t_aaaa, config->edns0_option, &aaaa);
    if (aaaa.kind == REPLY_NONE && config->edns0_option) /* Some servers choke on an option. */
        query_ask(server, name, ns_t_aaaa, 0, &aaaa);
    if (aaaa.kind == REPLY_RECORDS && strcmp(name, WELL_KNOWN_NAME) != 0)
        query_ask(server, name, ns_t_a, 0, &a); /* RFC 7050 section 3.3 */
    heuristic_find(&aaaa, &a, finding);
    finding->server = *server;
    if (config->validate != VALIDATE_REQUIRE || finding->outcome != OUTCOME_PREFIXES)
        return;
    validate_finding(config, finding);
    bool any_good = false;
    bool any_unanswered = false;
    FOR_EACH (offer, finding->offers) {
        any_good |= offer->validation == VALIDATION_GOOD;
        any_unanswered |= offer->validation == VALIDATION_NO_ANSWER;
    }
    if (any_unanswered && !any_good)
        finding->outcome = OUTCOME_NO_ANSWER;
}

/* If the network or the settings have changed since it was asked, there is none. */
static struct inquiry *still_current(struct state *state, const struct inquiry *asked)
{
    struct inquiry *inquiry = state_inquiry(state, asked->link);
    return inquiry && inquiry->fingerprint == asked->fingerprint ? inquiry : NULL;
}

static struct offer *stored_offer(struct state *state, uint32_t link, const struct prefix *prefix)
{
    FOR_EACH (offer, state->offers)
        if (offer->source == SOURCE_DNS && offer->inquiry == link &&
            prefix_equal(&offer->prefix, prefix))
            return offer;
    return NULL;
}

static bool store_finding(struct world *world, const struct inquiry *asked, struct finding *finding)
{
    struct state *state = &world->state;
    if (!store_begin(world))
        return false;
    struct inquiry *inquiry = still_current(state, asked);
    if (!inquiry)
        return store_commit(world);
    const uint32_t ifindex = asked->link ? asked->link : network_interface_of(&finding->server);
    FOR_EACH (offer, finding->offers) {
        /* A verdict stands until there is a new one. Under `try` the prefix is used before that. */
        const struct offer *old = stored_offer(state, asked->link, &offer->prefix);
        if (old &&
            (world->config.validate == VALIDATE_TRY || offer->validation == VALIDATION_NO_ANSWER))
            offer->validation = old->validation;
        /* What a resolver on this host says belongs to the interface that the prefix leaves by. */
        offer->ifindex = ifindex ? ifindex : network_path_to_prefix(&offer->prefix).ifindex;
        if (!state_link(state, offer->ifindex))
            offer->ifindex = 0;
    }
    const bool news = inquiry->outcome != finding->outcome && finding->outcome != OUTCOME_PREFIXES;
    schedule_record(state, inquiry, finding, world->now);
    if (news)
        say("DNS: %s", inquiry_describe(inquiry).s);
    return store_commit(world);
}

static bool store_validation(struct world *world, const struct inquiry *asked,
                             const struct finding *finding)
{
    if (!store_begin(world))
        return false;
    FOR_EACH (offer, finding->offers) {
        struct offer *stored = stored_offer(&world->state, asked->link, &offer->prefix);
        if (stored && still_current(&world->state, asked))
            stored->validation = offer->validation;
    }
    return store_commit(world);
}

static bool inquire_in_turn(struct world *world, uint32_t link)
{
    if (!store_begin(world) || !store_commit(world))
        return false;
    const struct inquiry *inquiry = state_inquiry(&world->state, link);
    if (!inquiry || inquiry->due > world->now)
        return true;
    const struct inquiry asked = *inquiry;
    struct servers servers;
    struct finding finding = {.outcome = OUTCOME_NO_ANSWER};
    plan_servers(world, link, &servers);
    for (size_t i = 0; i < servers.count && outcome_is_failure(finding.outcome); i++)
        ask_server(&world->config, &servers.at[i], &finding);
    if (!store_finding(world, &asked, &finding))
        return false;
    if (world->config.validate != VALIDATE_TRY || finding.outcome != OUTCOME_PREFIXES)
        return true;
    validate_finding(&world->config, &finding);
    return store_validation(world, &asked, &finding);
}

bool inquire(struct world *world, uint32_t link)
{
    if (!store_lease(LEASE_INQUIRY + link, true))
        return false;
    const bool stored = inquire_in_turn(world, link);
    store_release(LEASE_INQUIRY + link);
    return stored;
}
