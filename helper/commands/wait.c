/* Waits for what a running helper finds. It only looks, and so needs no privilege. */
#include "helper/clat/report.h"
#include "helper/commands/commands.h"
#include "helper/net/clat.h"
#include "helper/policy/due.h"
#include "helper/store/overview.h"
#include "helper/store/store.h"

#include <poll.h>

#define DEFAULT_SECONDS 10
#define LONGEST_SECONDS 86400
#define LOOK_MS 100

/* NULL while a prefix may yet come. */
static const char *why_none_comes(struct world *world, uint64_t began)
{
    if (!store_gather(world))
        return "the network cannot be read";
    if (world->network.links.count == 0)
        return "there is no network";
    if (world->state.has_settings && !(world->config.flags & CACHE_ALWAYS) && host_has_ipv4())
        return "this host has IPv4";
    /* The helper may not have seen the network as it is now. */
    world_advance(world);
    if (due_prefix_may_come(world, began))
        return NULL;
    return world->state.has_settings ? "none was found" : "neither refresh nor watch has run";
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
        const char *reason = why_none_comes(&world, began);
        /* In this order, since the cache is written before the state. */
        const struct overview *overview = overview_read();
        const bool late = clock_now() >= began + SECONDS(seconds);
        if (overview->in_use.count > 0) {
            if (!report_is_behind(&overview->snapshot.cache))
                return EXIT_YES;
            if (late) {
                say("A prefix is in use, but the CLAT has not been set up for it.");
                return EXIT_YES;
            }
        } else if (reason || late) {
            say("No prefix: %s.", reason ? reason : "none came in time");
            return EXIT_NO;
        }
    }
}
