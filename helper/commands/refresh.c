/* refresh, watch and hooks. */
#include "common/clock.h"
#include "helper/commands/commands.h"
#include "helper/daemon/loop.h"
#include "helper/policy/describe.h"
#include "helper/store/hooks.h"

#define LONGEST_LINGER 86400

static struct world world;

/* A discovery that failed, unless a prefix came by another way. */
static const struct discovery *unanswered(const struct state *state)
{
    const struct discovery *failed = NULL;
    FOR_EACH (offer, state->offers)
        if (offer_is_in_use(offer) && offer->source != SOURCE_DNS)
            return NULL;
    FOR_EACH (discovery, state->discoveries) {
        if (discovery->outcome == OUTCOME_PREFIXES && !discovery->standby)
            return NULL;
        if (outcome_is_failure(discovery->outcome) && state_lacks_answer(state, discovery))
            failed = discovery;
    }
    return failed;
}

int command_refresh(int count, char **arguments)
{
    static const struct option options[] = {
        {"force", no_argument, NULL, 'f'}, {"linger", required_argument, NULL, 'l'}, LAST_OPTIONS};
    bool force = false;
    uint32_t linger = 0;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;) {
        if (option == 'f')
            force = true;
        else if (!parse_number(optarg, 1, LONGEST_LINGER, &linger))
            require(optarg, "is not a number of seconds from 1 to 86400");
    }
    refuse_operands(count, arguments);
    const enum exit_status status =
        loop_run(&(struct run_mode){.force = force, .linger = SECONDS(linger)}, &world);
    /* The timer's runs have said it once, and will try again. */
    const struct discovery *discovery = linger ? NULL : unanswered(&world.state);
    if (status != EXIT_YES || !discovery)
        return status;
    complain("%s; check the network, then run 'pref64 refresh --force'",
             discovery_describe(discovery).s);
    return EXIT_NO;
}

int command_watch(int count, char **arguments)
{
    refuse_arguments(count, arguments);
    return loop_run(&(struct run_mode){.watch = true}, &world);
}

int command_hooks(int count, char **arguments)
{
    static const struct option options[] = {
        {"withdraw", no_argument, NULL, 'w'}, {"serve", no_argument, NULL, 's'}, LAST_OPTIONS};
    int action = 0;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;)
        action = option;
    refuse_operands(count, arguments);
    if (action == 's') {
        runner_serve(&hooks_runner);
        return EXIT_YES;
    }
    return (action == 'w' ? hooks_withdraw() : hooks_run()) ? EXIT_YES : EXIT_NO;
}
