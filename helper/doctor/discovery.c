#include "common/clock.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/net/validate.h"
#include "helper/policy/describe.h"
#include "helper/system/files.h"

#include <sys/stat.h>
#include <sys/statvfs.h>

/* Longer than the timer's tick. */
#define OVERDUE SECONDS(90)

static void examine_config(const struct host *host)
{
    const struct world *world = &host->world;
    static const char topic[] = "configuration";
    static struct config config;
    struct bytes text;
    struct fault fault;
    if (!file_read_text(CONFIG_PATH, CONFIG_MAX_SIZE, &text, &fault) ||
        !config_parse(&config, &text, &fault))
        found_fault(topic, "mend that, then " REFRESH, "%s", fault_show(CONFIG_PATH, &fault).s);
    else if (!config.enabled)
        found_fault(topic, PUT("enabled = yes"), CONFIG_PATH " says enabled = no");
    else if (world->state.has_settings && !bytes_equal(&text, &world->state.settings))
        found_flaw(host->target.host, topic, REFRESH,
                   CONFIG_PATH " has changed since it was applied");
    else if (config.validate != VALIDATE_NO && anchor_objection(&config))
        found_flaw(
            config.validate == VALIDATE_REQUIRE, topic,
            "name a file of DS or DNSKEY records, or to do without DNSSEC " PUT("validate = no"),
            "cannot use the trust-anchor: %s", anchor_objection(&config));
    else if (config.validate != VALIDATE_NO && config.trusted_domains.count == 0)
        found_doubt(topic, "add a trusted-domain", "validate is on, but no domain is trusted");
    else
        found_good(topic, "%s", text.data ? CONFIG_PATH " is valid" : "the defaults");
    bytes_free(&text);
}

/* The helper cannot write the cache then, whatever else is wrong with it. */
static void examine_folder(void)
{
    struct statvfs space;
    const char *folder = statvfs(RUN_DIR, &space) == 0 ? RUN_DIR : "/run";
    if (statvfs(folder, &space) != 0)
        return;
    if (space.f_flag & ST_RDONLY)
        found_fault("cache", text_format("mount %s for writing, then " REFRESH, folder).s,
                    "%s is read-only, so the cache cannot be written", folder);
    else if ((space.f_blocks > 0 && space.f_bavail == 0) ||
             (space.f_files > 0 && space.f_favail == 0))
        found_fault("cache",
                    text_format("make room in the file system of %s, then " REFRESH, folder).s,
                    "%s is full, so the cache cannot be written", folder);
}

static void examine_cache(const struct overview *overview)
{
    struct stat file;
    bool expired = false;
    FOR_EACH (offer, overview->state.offers)
        expired |= offer_is_in_use(offer) && offer->expires <= overview->now;
    if (overview->cache_status != CACHE_OK || stat(CACHE_PATH, &file) != 0) {
        found_fault("cache", REFRESH, CACHE_PATH " %s",
                    cache_status_describe(overview->cache_status));
        return;
    }
    const time_t now = time(NULL);
    const struct text age = text_duration(now > file.st_mtime ? SECONDS(now - file.st_mtime) : 0);
    const uint64_t due = state_next_discovery(&overview->state);
    if (!(file.st_mode & S_IROTH))
        found_fault("cache", REFRESH, "other users cannot read " CACHE_PATH);
    else if (expired && overview->in_use.count == 0)
        found_fault("cache", REFRESH, "written %s ago, and a prefix in it has expired", age.s);
    else if (due != NEVER && due + OVERDUE < overview->now)
        found_doubt("cache", REFRESH, "written %s ago, and a refresh is overdue", age.s);
    else
        found_good("cache", "written %s ago", age.s);
}

static void examine_offers(const struct world *world, enum source source, const char *none)
{
    size_t count = 0;
    bool heard = false;
    FOR_EACH (offer, world->state.offers)
        count += offer->source == source && offer->expires > world->now;
    FOR_EACH (record, world->state.links)
        heard |= record->heard;
    const struct text topic = text_format("source %s", source_names[source]);
    if (count > 0)
        found_good(topic.s, "%zu prefix%s", count, count == 1 ? "" : "es");
    else
        found_fact(topic.s, "%s",
                   source == SOURCE_RA && !heard ? "no router has been heard" : none);
}

static void examine_dns(const struct host *host)
{
    static const char topic[] = "source dns";
    static const char fix[] = "check the resolver, then " RUN("sudo pref64 refresh --force");
    const struct state *state = &host->world.state;
    if (state->discoveries.count == 0)
        found_fact(topic, "not asked, since %s",
                   state->offers.count > 0 ? "a better source has a prefix"
                                           : "no resolver is known");
    FOR_EACH (discovery, state->discoveries) {
        const struct text what = discovery_describe(discovery);
        if (discovery->outcome == OUTCOME_PREFIXES)
            found_good(topic, "%s", what.s);
        else if (!outcome_is_failure(discovery->outcome))
            found_fact(topic, "%s", what.s);
        else
            found_flaw(host->overview->in_use.count == 0 && needs_nat64(host) &&
                           state_lacks_answer(state, discovery),
                       topic, fix, "%s", what.s);
    }
}

void examine_discovery(struct host *host)
{
    const struct world *world = &host->world;
    examine_folder();
    examine_config(host);
    examine_cache(host->overview);
    if (!world->config.enabled)
        return;
    if (world->config.prefix_count > 0) {
        found_good("source static", "a fixed prefix, so discovery is skipped");
        return;
    }
    for (enum source source = SOURCE_SET; source < SOURCE_COUNT; source++) {
        if (!config_uses(&world->config, source))
            found_fact(text_format("source %s", source_names[source]).s, "not among the sources");
        else if (source == SOURCE_DNS)
            examine_dns(host);
        else
            examine_offers(world, source,
                           source == SOURCE_RA ? "no prefix has been heard from the routers"
                                               : "nothing is set");
    }
}
