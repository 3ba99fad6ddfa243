#include "helper/store/overview.h"

#include "common/clock.h"
#include "helper/policy/describe.h"
#include "helper/store/store.h"
#include "helper/system/files.h"

static struct offer explain(const struct state *state, const struct cache_prefix *entry)
{
    struct offer found = {
        .prefix = entry->prefix, .source = SOURCE_COUNT, .standing.status = OFFER_UNCHECKED};
    FOR_EACH (offer, state->offers)
        if (offer_is_in_use(offer) && prefix_equal(&offer->prefix, &entry->prefix))
            found = *offer;
    found.expires = entry->expires;
    return found;
}

static void read_config(struct overview *overview)
{
    const struct state *state = &overview->state;
    struct bytes text;
    struct fault fault;
    const bool good = file_read_text(CONFIG_PATH, CONFIG_MAX_SIZE, &text, &fault) &&
                      config_parse(&overview->config, &text, &fault);
    overview->config_fault = text_format("%s", good ? "" : fault_show(CONFIG_PATH, &fault).s);
    overview->config_is_applied =
        good && state->has_settings && bytes_equal(&text, &state->settings);
    if (!overview->config_is_applied && (state->has_settings || !good))
        config_parse(&overview->config, &state->settings, &fault);
    bytes_free(&text);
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
    store_read_state(&overview.state);
    read_config(&overview);
    overview.in_use.count = cache->prefix_count;
    for (size_t i = 0; i < cache->prefix_count; i++)
        overview.in_use.at[i] = explain(&overview.state, &cache->prefixes[i]);
    return &overview;
}

/* Empty if all has been done that can be, and there is no NAT64. */
static struct text obstacle(const struct overview *overview)
{
    const struct state *state = &overview->state;
    if (!state->has_settings && overview->config_fault.s[0])
        return overview->config_fault;
    if (overview->cache_status != CACHE_OK)
        return text_format(CACHE_PATH " %s; run 'sudo pref64 refresh'",
                           cache_status_describe(overview->cache_status));
    if (!state->has_settings)
        return text_format("no settings have been applied; run 'sudo pref64 refresh'");
    if (!overview->config_is_applied && !overview->config_fault.s[0])
        return text_format(CONFIG_PATH " has changed; run 'sudo pref64 refresh'");
    if (!overview->config.enabled)
        return text_format("the settings say enabled = no");
    const struct offer *best = state_best_offer(state);
    if (best && offer_is_in_use(best))
        return text_format("the last prefix has expired; run 'sudo pref64 refresh'");
    if (best)
        return text_format("%s is not used: %s", offer_describe(best).s,
                           offer_status_describe(best).s);
    FOR_EACH (discovery, state->discoveries)
        if (state_lacks_answer(state, discovery))
            return text_format("%s; run 'sudo pref64 refresh --force'",
                               discovery_describe(discovery).s);
    return (struct text){""};
}

bool overview_has_no_nat64(const struct overview *overview)
{
    return !cache_active(&overview->snapshot.cache) && obstacle(overview).s[0] == '\0';
}

struct text overview_why_none(const struct overview *overview)
{
    const struct text found = obstacle(overview);
    return found.s[0] ? found : text_format("no NAT64 was found by the sources in use");
}
