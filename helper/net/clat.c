#include "helper/net/clat.h"

#include "common/rule.h"
#include "helper/net/network.h"
#include "helper/netlink/links.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool clat_find(const struct cache *cache, struct clat *clat)
{
    const struct in_addr anywhere = route_anywhere(0);
    const struct in6_addr mapped = address_map(anywhere);
    *clat = (struct clat){0};
    if (route_default() != ROUTE_CLAT)
        return false;
    if_indextoname(route_to(&mapped).link, clat->interface);
    clat->bypassed = cache_active(cache) && !rule_native(cache, anywhere, route_probe);
    return true;
}

bool clat_is_chosen(void)
{
    return access(CLAT_CHOSEN_PATH, F_OK) == 0;
}

bool clat_is_default(void)
{
    struct stat file;
    return stat(CLAT_CHOSEN_PATH, &file) == 0 && file.st_size > 0;
}

bool clat_is_redirected(void)
{
    return access(CLAT_REDIRECTED_PATH, F_OK) == 0;
}

bool clat_owns_device(const char *name)
{
    return strcmp(name, CLAT_DEVICE) == 0 || strcmp(name, CLAT_PEER) == 0;
}

int clat_find_device(struct link_entry *device)
{
    struct link_entry peer = {0};
    int error = link_find_by_name(CLAT_DEVICE, device);
    if (!error)
        error = link_find(device->peer, &peer);
    if (strcmp(peer.name, CLAT_PEER) != 0)
        *device = (struct link_entry){0};
    return error;
}

struct text clat_describe(const struct cache *cache, const struct clat *clat)
{
    return text_format("on %s, %s", text_escape(clat->interface).s,
                       clat->bypassed ? "for IPv4 sockets, while lookups give IPv6 addresses"
                       : cache_active(cache)
                           ? "for all IPv4 traffic, by bypass-clat = no or for a proxy"
                           : "for all IPv4 traffic, while there is no prefix");
}
