#include "helper/clat/plan/services.h"

#include "helper/util/notation.h"

/* Those that rules most often name. The CLAT takes the first that matches a packet. */
const struct clat_service probed_services[CLAT_SERVICES] = {
    {IPPROTO_TCP, 443}, {IPPROTO_TCP, 80},
    {IPPROTO_TCP, 22},  {IPPROTO_TCP, 23},
    {IPPROTO_TCP, 25},  {IPPROTO_TCP, 53},
    {IPPROTO_TCP, 445}, {IPPROTO_TCP, 587},
    {IPPROTO_TCP, 853}, {IPPROTO_TCP, CLAT_OTHER_PORT},
    {IPPROTO_UDP, 53},  {IPPROTO_UDP, 123},
    {IPPROTO_UDP, 443}, {IPPROTO_UDP, CLAT_OTHER_PORT},
};

uint32_t services_stopped_for(const struct stopped_list *list, const struct prefix *prefix)
{
    FOR_EACH (stopped, *list)
        if (prefix_equal(&stopped->prefix, prefix))
            return stopped->services;
    return 0;
}

struct text services_describe(const struct stopped_services *stopped)
{
    const struct clat_service *first = &probed_services[__builtin_ctz(stopped->services)];
    const char *protocol = first->protocol == IPPROTO_TCP ? "TCP" : "UDP";
    const bool has_more = __builtin_popcount(stopped->services) > 1;
    const struct text ports = first->port == CLAT_OTHER_PORT
                                  ? text_format("most %s ports", protocol)
                                  : text_format("%s port %u", protocol, first->port);
    return text_format("the firewall stops %s%s for %s and not for IPv4", ports.s,
                       has_more ? " and more" : "", show_prefix(&stopped->prefix).s);
}
