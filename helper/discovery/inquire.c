#include "helper/discovery/inquire.h"

#include "helper/discovery/plan.h"
#include "helper/discovery/schedule.h"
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
    struct reply aaaa;
    struct reply a;
    heuristic_well_known(&a);
    query_ask(server, config->discovery_name, ns_t_aaaa, &aaaa);
    if (aaaa.kind == REPLY_RECORDS && strcmp(config->discovery_name, WELL_KNOWN_NAME) != 0)
        query_ask(server, config->discovery_name, ns_t_a, &a); /* RFC 7050 section 3.3 */
    heuristic_find(&aaaa, &a, finding);
    finding->server = *server;
}

static bool store_finding(struct world *world, const struct inquiry *asked,
                          const struct finding *finding)
{
    if (!store_begin(world))
        return false;
    struct inquiry *inquiry = state_inquiry(&world->state, asked->link);
    /* If the network or the settings changed meanwhile, the finding is about the old ones. */
    if (inquiry && inquiry->fingerprint == asked->fingerprint) {
        const bool news = inquiry->outcome != finding->outcome;
        schedule_record(&world->state, inquiry, finding, 0, world->now);
        if (news && finding->outcome != OUTCOME_PREFIXES)
            say("DNS: %s", inquiry_describe(inquiry).s);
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
    return store_finding(world, &asked, &finding);
}

bool inquire(struct world *world, uint32_t link)
{
    if (!store_lease(LEASE_INQUIRY + link, true))
        return false;
    const bool stored = inquire_in_turn(world, link);
    store_release(LEASE_INQUIRY + link);
    return stored;
}
