#include "common/clock.h"
#include "helper/commands/commands.h"
#include "helper/hooks.h"
#include "helper/store.h"
#include "helper/system/privilege.h"

struct request {
    const char *interface;
    uint32_t ifindex, lifetime;
    LIST(struct prefix, MAX_PREFIXES) prefixes;
};

static void parse_request(int count, char **arguments, struct request *request)
{
    static const struct option options[] = {{"interface", required_argument, NULL, 'i'},
                                            {"lifetime", required_argument, NULL, 'l'},
                                            LAST_OPTIONS};
    const char *lifetime = NULL;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;)
        *(option == 'i' ? &request->interface : &lifetime) = optarg;
    if (!request->interface || !lifetime)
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
    request->ifindex = if_nametoindex(request->interface);
    if (request->ifindex == 0)
        require(request->interface, "is not an interface; 'ip link' lists them");
}

static bool is_named(const struct request *request, const struct prefix *wanted)
{
    FOR_EACH (prefix, request->prefixes)
        if (prefix_equal(prefix, wanted))
            return true;
    return false;
}

/* A lease names all of an interface's prefixes, so it replaces the last one. */
static const char *apply(const struct request *request, struct world *world)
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

static enum exit_status store(const struct request *request)
{
    static struct world world;
    if (!privilege_drop_for_store() || !store_open() || !store_begin(&world))
        return EXIT_NO;
    const bool configured = store_apply_config(&world);
    const char *refusal = apply(request, &world);
    if (refusal)
        complain("%s: %s", text_escape(request->interface).s, refusal);
    if (!store_commit(&world) || refusal)
        return EXIT_NO;
    if (configured && !config_uses(&world.config, SOURCE_SET))
        complain("stored, but not used: see enabled, prefix and sources in " CONFIG_PATH);
    return configured ? EXIT_YES : EXIT_USAGE;
}

int command_set(int count, char **arguments)
{
    struct request request = {0};
    parse_request(count, arguments, &request);
    hooks_start_runner();
    const enum exit_status status = store(&request);
    hooks_stop_runner();
    return status;
}
