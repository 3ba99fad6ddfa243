/* Waits for what a running helper finds. It only looks, and so needs no privilege. */
#include "helper/clat/report.h"
#include "helper/commands/commands.h"
#include "helper/policy/due.h"
#include "helper/store/overview.h"
#include "helper/store/store.h"

#include <poll.h>

#define DEFAULT_SECONDS 10
#define LONGEST_SECONDS 86400
#define LOOK_MS 100

/* Whether no prefix is to be waited for. Call it before the overview is read. */
static bool none_comes(struct world *world, uint64_t began)
{
    if (!store_gather(world))
        return true;
    /* The helper may not have seen the network as it is now. */
    world_advance(world);
    world_decide(world);
    return !due_prefix_may_come(world, began);
}

/* Empty while a prefix may yet come. */
static struct text why_none(const struct world *world, const struct overview *overview,
                            bool settled)
{
    const bool has_run = overview->state.has_settings;
    if (world->network.links.count == 0)
        return text_format("there is no network");
    if (!(overview->config.flags & CACHE_ALWAYS) && world->network.has_ipv4)
        return text_format("this host has IPv4");
    if (!has_run && overview->config_fault.s[0])
        return overview->config_fault;
    if (!settled)
        return (struct text){""};
    if (!has_run)
        return text_format("neither refresh nor watch has run");
    return text_format("none was found: %s", overview_why_none(overview).s);
}

/* For when a prefix is in use. NULL if programs can rely on it. */
static const char *what_is_lacking(const struct world *world, const struct overview *overview)
{
    const struct config *config = &overview->config;
    const struct offer *first = overview->in_use.at;
    const bool is_needed = world->network.links.count > 0 &&
                           (!world->network.has_ipv4 || (config->flags & CACHE_ALWAYS));
    /* Its source is not known in the moment before the state is written. */
    if (is_needed && config->check_server[0] != '\0' &&
        (first->source == SOURCE_COUNT || first->standing.status < OFFER_UNCHECKED))
        return "the check-server has not answered through it";
    return report_is_behind(&overview->snapshot.cache) ? "the CLAT has not been set up for it"
                                                       : NULL;
}

int command_wait(int count, char **arguments)
{
    static const struct option options[] = {{"timeout", required_argument, NULL, 't'},
                                            LAST_OPTIONS};
    static struct world world;
    uint32_t seconds = DEFAULT_SECONDS;
    while (next_option(count, arguments, ":h", options) != -1)
        if (!parse_number(optarg, 0, LONGEST_SECONDS, &seconds))
            require(optarg, "is not a number of seconds from 0 to 86400");
    refuse_operands(count, arguments);
    for (const uint64_t began = clock_now();; poll(NULL, 0, LOOK_MS)) {
        const bool settled = none_comes(&world, began);
        /* In this order, since the cache is written before the state. */
        const struct overview *overview = overview_read();
        const struct text reason = why_none(&world, overview, settled);
        const bool late = clock_now() >= began + SECONDS(seconds);
        if (overview->in_use.count > 0) {
            const char *lack = what_is_lacking(&world, overview);
            if (lack && late)
                say("A prefix is in use, but %s.", lack);
            if (!lack || late)
                return EXIT_YES;
        } else if (reason.s[0] || late) {
            say("No prefix: %s.", reason.s[0] ? reason.s : "none came in time");
            return EXIT_NO;
        }
    }
}
