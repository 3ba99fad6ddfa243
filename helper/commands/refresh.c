#include "common/clock.h"
#include "helper/commands/commands.h"
#include "helper/discovery/inquire.h"
#include "helper/discovery/schedule.h"
#include "helper/store.h"
#include "helper/system/privilege.h"

#include <unistd.h>

#define LONGEST_LINGER 86400

static enum exit_status refresh(struct world *world, bool force)
{
    if (!store_begin(world))
        return EXIT_NO;
    const bool configured = store_apply_config(world);
    FOR_EACH (inquiry, world->state.inquiries)
        if (force)
            inquiry->due = world->now;
    if (!store_commit(world) || !inquire(world, 0))
        return EXIT_NO;
    return configured ? EXIT_YES : EXIT_USAGE;
}

int command_refresh(int count, char **arguments)
{
    static const struct option options[] = {
        {"force", no_argument, NULL, 'f'}, {"linger", required_argument, NULL, 'l'}, LAST_OPTIONS};
    static struct world world;
    bool force = false;
    uint32_t linger = 0;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;) {
        if (option == 'f')
            force = true;
        else if (!parse_number(optarg, 1, LONGEST_LINGER, &linger))
            require(optarg, "is not a number of seconds from 1 to 86400");
    }
    refuse_operands(count, arguments);
    if (!privilege_drop() || !store_open())
        return EXIT_NO;

    enum exit_status status = refresh(&world, force);
    for (uint64_t due; linger && status != EXIT_NO &&
                       (due = state_next_inquiry(&world.state)) <= world.now + SECONDS(linger);) {
        const struct timespec until = {(time_t)(due / 1000), (long)(due % 1000) * 1000000};
        clock_nanosleep(CLOCK_BOOTTIME, TIMER_ABSTIME, &until, NULL);
        status = refresh(&world, false);
    }
    const struct inquiry *inquiry = state_inquiry(&world.state, 0);
    if (status != EXIT_YES || linger || !inquiry || !outcome_is_failure(inquiry->outcome))
        return status;
    complain("%s; check the network, then run 'pref64 refresh --force'",
             inquiry_describe(inquiry).s);
    return EXIT_NO;
}
