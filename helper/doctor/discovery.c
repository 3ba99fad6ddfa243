#include "common/clock.h"
#include "helper/doctor/doctor.h"
#include "helper/net/validate.h"
#include "helper/policy/describe.h"

#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* Longer than the timer's tick. */
#define OVERDUE SECONDS(90)

void examine_config(struct host *host)
{
    const struct overview *overview = host->overview;
    const struct config *config = &overview->config;
    const char *objection = config->validate == VALIDATE_NO ? NULL : anchor_objection(config);
    if (overview->config_fault.s[0])
        FAULT("mend that, then " REFRESH, "%s", overview->config_fault.s);
    else if (overview->state.has_settings && !overview->config_is_applied)
        FLAW(host->target.host || !config->enabled, REFRESH,
             CONFIG_PATH " has changed since it was applied");
    else if (!config->enabled)
        FAULT(IF_NOT_MEANT PUT("enabled = yes"), CONFIG_PATH " says enabled = no");
    else if (objection)
        FLAW(
            config->validate == VALIDATE_REQUIRE,
            "name a file of DS or DNSKEY records. Or if DNSSEC is not meant, " PUT("validate = no"),
            "cannot use the trust-anchor: %s", objection);
    else if (config->validate != VALIDATE_NO && config->trusted_domains.count == 0)
        DOUBT("add a trusted-domain", "validate is on, but no domain is trusted");
    else
        GOOD("%s", access(CONFIG_PATH, F_OK) == 0 ? CONFIG_PATH " is valid" : "the defaults");
}

/* The helper cannot write the cache then, whatever else is wrong with it. */
void examine_folder(struct host *host)
{
    (void)host;
    struct statvfs space;
    const char *folder = statvfs(RUN_DIR, &space) == 0 ? RUN_DIR : "/run";
    if (statvfs(folder, &space) != 0)
        return;
    if (space.f_flag & ST_RDONLY)
        FAULT(FIX("mount %s for writing, then " REFRESH, folder),
              "%s is read-only, so the cache cannot be written", folder);
    else if ((space.f_blocks > 0 && space.f_bavail == 0) ||
             (space.f_files > 0 && space.f_favail == 0))
        FAULT(FIX("make room in the file system of %s, then " REFRESH, folder),
              "%s is full, so the cache cannot be written", folder);
}

void examine_cache(struct host *host)
{
    const struct overview *overview = host->overview;
    struct stat file;
    bool expired = false;
    FOR_EACH (offer, overview->state.offers)
        expired |= offer_is_in_use(offer) && offer->expires <= overview->now;
    if (overview->cache_status != CACHE_OK || stat(CACHE_PATH, &file) != 0) {
        FAULT(REFRESH, CACHE_PATH " %s", cache_status_describe(overview->cache_status));
        return;
    }
    const time_t now = time(NULL);
    const struct text age = text_duration(now > file.st_mtime ? SECONDS(now - file.st_mtime) : 0);
    const uint64_t due = state_next_discovery(&overview->state);
    if (!(file.st_mode & S_IROTH))
        FAULT(REFRESH, "other users cannot read " CACHE_PATH);
    else if (expired && overview->in_use.count == 0)
        FAULT(REFRESH, "written %s ago, and a prefix in it has expired", age.s);
    else if (due != NEVER && due + OVERDUE < overview->now)
        DOUBT(REFRESH, "written %s ago, and a refresh is overdue", age.s);
    else
        GOOD("written %s ago", age.s);
}

static void examine_offers(const struct world *world, enum source source)
{
    size_t count = 0;
    bool heard = false;
    FOR_EACH (offer, world->state.offers)
        count += offer->source == source && offer->expires > world->now;
    FOR_EACH (record, world->state.links)
        heard |= record->heard;
    if (count > 0)
        GOOD("%zu prefix%s", count, count == 1 ? "" : "es");
    else if (source == SOURCE_SET)
        FACT("nothing is set");
    else
        FACT("%s",
             heard ? "no prefix has been heard from the routers" : "no router has been heard");
}

static void examine_dns(const struct host *host)
{
    const struct state *state = &host->world.state;
    if (state->discoveries.count == 0)
        FACT("not asked, since %s",
             state->offers.count > 0 ? "a better source has a prefix" : "no resolver is known");
    FOR_EACH (discovery, state->discoveries) {
        const struct text what = discovery_describe(discovery);
        if (discovery->outcome == OUTCOME_PREFIXES)
            GOOD("%s", what.s);
        else if (!outcome_is_failure(discovery->outcome))
            FACT("%s", what.s);
        else
            FLAW(host->overview->in_use.count == 0 && needs_nat64(host) &&
                     state_lacks_answer(state, discovery),
                 "check the resolver, then " FORCE_REFRESH, "%s", what.s);
    }
}

void examine_sources(struct host *host)
{
    const struct config *config = &host->world.config;
    if (config->enabled && config->prefix_count > 0)
        GOOD("a fixed prefix, so discovery is skipped");
    if (!config->enabled || config->prefix_count > 0)
        return;
    for (enum source source = SOURCE_SET; source < SOURCE_COUNT; source++) {
        findings_about(text_format("source %s", source_names[source]).s);
        if (!config_uses(config, source))
            FACT("not among the sources");
        else if (source == SOURCE_DNS)
            examine_dns(host);
        else
            examine_offers(&host->world, source);
    }
}
