#include "helper/doctor/fixes.h"

#include "helper/clat/plan/obstacle.h"
#include "helper/net/clat.h"
#include "helper/net/network.h"
#include "helper/netlink/links.h"
#include "helper/setup/mode.h"
#include "helper/setup/preload.h"
#include "helper/system/hosts_line.h"

#include <string.h>

struct text fix_by_enabling(void)
{
    struct text entry;
    const enum sockets_mode mode = mode_of_host();
    const bool preloads = preload_registered(&entry);
    if (mode == SOCKETS_NONE && !preloads && !hosts_line_names("pref64"))
        return text_format(IF_NOT_MEANT RUN("sudo pref64 enable"));
    /* To name the mode would overrule the firewall. */
    if (clat_is_default())
        return text_format(RUN("sudo pref64 enable%s"), preloads ? "" : " --no-preload");
    return text_format(RUN("sudo pref64 enable --sockets=%s%s"), mode_names[mode],
                       preloads ? "" : " --no-preload");
}

const char *fix_round(const struct attempt *failed, const char *fix)
{
    const struct route_entry route = route_to(&failed->address);
    if (link_to_show(route.link).is_tunnel)
        return MEND_THE_VPN;
    return attempt_met_firewall(failed) || route_blocks(&route) ? LET_IT_THROUGH : fix;
}

bool has_tunnel(const struct network *network)
{
    FOR_EACH (link, network->links)
        if (link->is_tunnel)
            return true;
    return false;
}

const char *fix_for_all(const struct network *network, const char *fix)
{
    return has_tunnel(network) ? "mend that in the network's or the VPN's settings, since any "
                                 "other fix could lead round the VPN"
                               : fix;
}

const char *word_for_command(const char *name)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";
    return name[0] && name[strspn(name, plain)] == '\0' ? name : "INTERFACE";
}
