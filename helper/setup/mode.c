#include "helper/setup/mode.h"

#include "helper/clat/firewall.h"
#include "helper/clat/ipv6.h"
#include "helper/clat/sync.h"
#include "helper/setup/preload.h"
#include "helper/setup/units.h"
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

struct text mode_clat_objection(void)
{
    if (process_is_in_chroot())
        return text_format("in a chroot there is no telling whether the CLAT can run");
    /* clatd exits if it finds any IPv4 default route, and ours would be there first. */
    if (access(CLATD_ENABLED, F_OK) == 0)
        return text_format("clatd.service is enabled, and would not start beside it");
    const enum firewall firewall = firewall_examine();
    if (firewall != FIREWALL_NO_OBSTACLE)
        return text_format("%s", firewall_describe(firewall));
    /* First, because a container that may not load programs may not read IPsec's policies either.
     */
    const struct text obstacle = mode_clat_obstacle();
    return obstacle.s[0] ? obstacle : ipv6_objection();
}

bool mode_set_clat(bool chosen)
{
    int error = 0;
    if (chosen && !clat_is_chosen()) {
        mkdir(STATE_FOLDER, 0755);
        chmod(STATE_FOLDER, 0755); /* The helper looks for the file without root. */
        error = file_rewrite(CLAT_CHOSEN_PATH, &(struct bytes){"", 0});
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
