#include "helper/overview.h"

#include "common/clock.h"
#include "helper/report.h"

static struct choice explain(const struct state *state, const struct cache_prefix *entry)
{
    struct choice found = {.offer = {.prefix = entry->prefix, .source = SOURCE_COUNT}};
    FOR_EACH (choice, state->choices)
        if (choice->standing == STANDING_IN_USE &&
            prefix_equal(&choice->offer.prefix, &entry->prefix))
            found = *choice;
    found.offer.expires = entry->expires;
    return found;
}

const struct overview *overview_read(void)
{
    static struct overview overview = {.cache_status = CACHE_MISSING};
    const struct cache *cache = &overview.snapshot.cache;
    if (overview.cache_status == CACHE_OK)
        snapshot_release(&overview.snapshot);
    overview.now = clock_now();
    overview.cache_status = snapshot_read(&overview.snapshot);
    if (overview.cache_status != CACHE_OK)
        overview.snapshot.cache = (struct cache){0};
    state_read(&overview.state);
    overview.in_use.count = cache->prefix_count;
    for (size_t i = 0; i < cache->prefix_count; i++)
        overview.in_use.at[i] = explain(&overview.state, &cache->prefixes[i]);
    return &overview;
}

struct text overview_why_none(const struct overview *overview)
{
    static const char *const problems[] = {
        [CACHE_MISSING] = "does not exist yet",
        [CACHE_UNREADABLE] = "cannot be read",
        [CACHE_UNTRUSTED] = "has the wrong owner or mode",
        [CACHE_DAMAGED] = "is damaged",
    };
    static struct config config;
    struct fault fault;
    const struct state *state = &overview->state;
    if (overview->cache_status != CACHE_OK)
        return text_format(CACHE_PATH " %s; run 'sudo pref64 refresh'",
                           problems[overview->cache_status]);
    if (!state->has_settings || !config_parse(&config, &state->settings, &fault))
        return text_format("no settings have been applied; run 'sudo pref64 refresh'");
    if (!config.enabled)
        return text_format(CONFIG_PATH " says enabled = no");
    FOR_EACH (choice, state->choices)
        if (choice->standing == STANDING_IN_USE)
            return text_format("the last prefix has expired; run 'sudo pref64 refresh'");
    if (state->choices.count > 0)
        return text_format("%s is not used: %s", choice_describe(&state->choices.at[0]).s,
                           standing_describe(&state->choices.at[0]));
    FOR_EACH (inquiry, state->inquiries)
        if (inquiry->outcome != OUTCOME_NO_DNS64)
            return text_format("discovery has no answer yet; run 'sudo pref64 refresh --force'");
    return text_format("this network has no NAT64 that pref64 can discover");
}
