#include "helper/clat/trigger.h"
#include "helper/commands/commands.h"
#include "helper/policy/learn.h"
#include "helper/store/hooks.h"
#include "helper/store/store.h"

/* Returns the interface's name. */
static const char *parse_request(int count, char **arguments, struct set_request *request)
{
    static const struct option options[] = {{"interface", required_argument, NULL, 'i'},
                                            {"lifetime", required_argument, NULL, 'l'},
                                            LAST_OPTIONS};
    const char *interface = NULL;
    const char *lifetime = NULL;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;) {
        if (option == 'i')
            interface = optarg;
        else
            lifetime = optarg;
    }
    if (!interface || !lifetime)
        usage_error("give both --interface and --lifetime");
    if (!parse_number(lifetime, 0, UINT32_MAX, &request->lifetime))
        require(lifetime, "is not a number of seconds from 0 to 4294967295");
    if (optind == count && request->lifetime > 0)
        usage_error("give at least one prefix");
    for (int i = optind; i < count; i++) {
        struct prefix *prefix = APPEND(request->prefixes);
        if (!prefix)
            usage_error("more than %d prefixes", MAX_PREFIXES);
        require(arguments[i], parse_nat64_prefix(arguments[i], prefix));
    }
    request->ifindex = if_nametoindex(interface);
    if (request->ifindex == 0)
        require(interface, "is not an interface; 'ip link' lists them");
    return interface;
}

static enum exit_status store(const struct set_request *request, const char *interface)
{
    static struct world world;
    if (!store_open() || !store_begin(&world))
        return EXIT_NO;
    const bool configured = store_apply_config(&world);
    const char *refusal = learn_set(&world, request);
    if (refusal)
        complain("%s: %s", text_escape(interface).s, refusal);
    const bool stored = store_commit(&world) != COMMIT_FAILED;
    store_end();
    if (!stored || refusal)
        return EXIT_NO;
    if (configured && !config_uses(&world.config, SOURCE_SET))
        complain("stored, but not used: see enabled, prefix and sources in " CONFIG_PATH);
    return configured ? EXIT_YES : EXIT_USAGE;
}

int command_set(int count, char **arguments)
{
    struct set_request request = {0};
    const char *interface = parse_request(count, arguments, &request);
    runner_start(&hooks_runner);
    runner_start(&clat_runner);
    const enum exit_status status = store(&request, interface);
    trigger_stop();
    runner_stop(&hooks_runner);
    return status;
}
