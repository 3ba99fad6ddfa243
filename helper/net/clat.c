#include "helper/net/clat.h"

#include "common/rule.h"
#include "helper/net/netlink.h"

#include <string.h>
#include <unistd.h>

bool clat_find(const struct cache *cache, struct clat *clat)
{
    const struct in_addr anywhere = {htonl(WELL_KNOWN_ADDRESS_1)};
    const struct in6_addr mapped = address_map(anywhere);
    *clat = (struct clat){0};
    if (route_default() != ROUTE_CLAT)
        return false;
    if_indextoname(netlink_path(&mapped).ifindex, clat->interface);
    clat->bypassed = cache_active(cache) && !rule_native(cache, anywhere, route_probe);
    return true;
}

bool clat_is_chosen(void)
{
    return access(CLAT_CHOSEN_PATH, F_OK) == 0;
}

bool clat_owns_device(const char *name)
{
    return strcmp(name, CLAT_DEVICE) == 0 || strcmp(name, CLAT_PEER) == 0;
}

bool host_has_ipv4(void)
{
    struct clat clat;
    route_default_now();
    return route_has_default() &&
           !(clat_find(&(struct cache){0}, &clat) && clat_owns_device(clat.interface));
}

struct text clat_describe(const struct cache *cache, const struct clat *clat)
{
    return text_format("on %s, %s", text_escape(clat->interface).s,
                       clat->bypassed        ? "for all but the programs that look an address up"
                       : cache_active(cache) ? "for all IPv4 traffic, since bypass-clat = no"
                                             : "for all IPv4 traffic, while there is no prefix");
}
