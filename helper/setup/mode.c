#include "helper/setup/mode.h"

#include "helper/clat/firewall.h"
#include "helper/clat/ipv6.h"
#include "helper/clat/report.h"
#include "helper/clat/sync.h"
#include "helper/setup/preload.h"
#include "helper/setup/units.h"
#include "helper/store/overview.h"
#include "helper/system/files.h"
#include "helper/system/process.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define CLATD_ENABLED ROOT "/etc/systemd/system/multi-user.target.wants/clatd.service"

const char *const mode_names[SOCKETS_MODES] = {
    [SOCKETS_NONE] = "none", [SOCKETS_SHIM] = "shim", [SOCKETS_CLAT] = "clat"};

const char *mode_library(enum sockets_mode mode)
{
    return mode == SOCKETS_SHIM ? SHIM_NAME : RESOLVER_NAME;
}

enum sockets_mode mode_of_host(void)
{
    struct text entry;
    if (clat_is_chosen())
        return SOCKETS_CLAT;
    const bool whole =
        preload_registered(&entry) && strcmp(preload_library(entry.s), SHIM_NAME) == 0;
    return whole ? SOCKETS_SHIM : SOCKETS_NONE;
}

struct text mode_clat_obstacle(void)
{
    struct obstacle obstacle;
    return text_format("%s", clat_try(&obstacle) ? "" : obstacle.reason.s);
}

/* Those that are in use or configured, or else the well-known one. */
static struct probed_prefixes prefixes_to_probe(void)
{
    const struct overview *overview = overview_read();
    const struct config *config = &overview->config;
    struct probed_prefixes prefixes = {0};
    FOR_EACH (offer, overview->in_use)
        probed_prefixes_add(&prefixes, &offer->prefix);
    for (size_t i = 0; i < config->prefix_count; i++)
        probed_prefixes_add(&prefixes, &config->prefixes[i]);
    if (prefixes.count == 0)
        probed_prefixes_add(&prefixes, &(struct prefix)WELL_KNOWN_PREFIX);
    for (size_t i = 0; i < config->map_count; i++)
        probed_prefixes_add(&prefixes, &config->maps[i].prefix);
    return prefixes;
}

struct text mode_firewall_finding(void)
{
    static struct clat_record record;
    report_read(&record);
    if (record.obstacle.state != CLAT_UP || clat_is_default())
        return (struct text){""};
    const struct probed_prefixes prefixes = prefixes_to_probe();
    return firewall_probe(record.address, &prefixes);
}

struct text mode_clat_objection(void)
{
    if (process_is_in_chroot())
        return text_format("in a chroot there is no telling whether the CLAT can run");
    /* clatd exits if it finds any IPv4 default route, and ours would be there first. */
    if (access(CLATD_ENABLED, F_OK) == 0)
        return text_format("clatd.service is enabled, and would not start beside it");
    /* First, because a container that may not load programs may not do the rest either. */
    struct text objection = mode_clat_obstacle();
    if (!objection.s[0])
        objection = ipv6_objection();
    const struct probed_prefixes prefixes = prefixes_to_probe();
    return objection.s[0] ? objection : clat_probe_firewall(&prefixes);
}

bool mode_set_clat(bool chosen, bool is_default)
{
    int error = 0;
    if (chosen && (!clat_is_chosen() || is_default != clat_is_default())) {
        static char word[] = "default\n";
        mkdir(STATE_FOLDER, 0755);
        chmod(STATE_FOLDER, 0755); /* The helper looks for the file without root. */
        error =
            file_rewrite(CLAT_CHOSEN_PATH, &(struct bytes){word, is_default ? sizeof word - 1 : 0});
    } else if (!chosen && clat_is_chosen()) {
        error = unlink(CLAT_CHOSEN_PATH) == 0 ? 0 : errno;
        rmdir(STATE_FOLDER);
    }
    if (error)
        complain("cannot change " CLAT_CHOSEN_PATH ": %s", strerror(error));
    /* An image that is being built shares the network of a host that is not its own. */
    if (units_are_for_an_image() || (chosen && process_is_in_chroot()))
        return !error;
    return !error && clat_sync();
}
