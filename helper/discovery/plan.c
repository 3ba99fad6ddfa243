#include "helper/discovery/plan.h"

#include "common/tables.h"
#include "helper/discovery/schedule.h"

#include <bsd/string.h>

void plan_servers(const struct world *world, uint32_t link, struct servers *servers)
{
    const struct config *config = &world->config;
    (void)link;
    *servers = world->system_servers;
    if (config->server_count > 0) {
        servers->count = config->server_count;
        memcpy(servers->at, config->servers, config->server_count * sizeof *servers->at);
    }
}

static uint64_t fingerprint(const struct world *world, const struct servers *servers)
{
    struct {
        struct server servers[MAX_SERVERS];
        char name[DOMAIN_SIZE];
    } facts = {0};
    memcpy(facts.servers, servers->at, servers->count * sizeof *servers->at);
    strlcpy(facts.name, world->config.discovery_name, sizeof facts.name);
    return tables_checksum(&facts, sizeof facts);
}

void plan_inquiries(struct world *world)
{
    struct state *state = &world->state;
    if (!config_uses(&world->config, SOURCE_DNS)) {
        state->inquiries.count = 0;
        return;
    }
    struct servers servers;
    plan_servers(world, 0, &servers);
    if (state->inquiries.count == 0)
        state->inquiries.at[state->inquiries.count++] = (struct inquiry){.due = world->now};
    struct inquiry *inquiry = &state->inquiries.at[0];
    const uint64_t print = fingerprint(world, &servers);
    if (inquiry->fingerprint != print) {
        inquiry->fingerprint = print;
        schedule_restart(inquiry, world->now);
    }
}
