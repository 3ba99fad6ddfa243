#include "helper/clat/firewall.h"

#include "common/route.h"
#include "common/sys.h"
#include "helper/clat/gateway.h"
#include "helper/net/clat.h"
#include "helper/net/ipv4.h"

#include <bsd/stdlib.h>
#include <errno.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <unistd.h>

union segment {
    struct tcphdr tcp;
    struct udphdr udp;
};

/* Gives its size. The checksum is left at 0. */
static size_t make_segment(union segment *segment, struct clat_service service)
{
    const in_port_t own_port = htons((uint16_t)(49152 + arc4random_uniform(10000)));
    *segment = (union segment){.tcp = {.th_sport = own_port, .th_dport = htons(service.port)}};
    if (service.protocol == IPPROTO_UDP) {
        segment->udp.uh_ulen = htons(sizeof segment->udp);
        return sizeof segment->udp;
    }
    segment->tcp.th_seq = arc4random();
    segment->tcp.th_off = sizeof segment->tcp / 4;
    segment->tcp.th_flags = TH_SYN;
    segment->tcp.th_win = htons(1024);
    return sizeof segment->tcp;
}

/* Whatever an output rule does with a packet, a raw socket hears of it by this error. */
static bool is_stopped(int fd, const union segment *segment, size_t size, const void *to,
                       socklen_t to_size)
{
    const bool stopped = SYS(sendto, fd, segment, size, 0, to, to_size) < 0 && errno == EPERM;
    close(fd);
    return stopped;
}

static bool ipv6_is_stopped(const struct prefix *prefix, struct clat_service service)
{
    const struct sockaddr_in6 to = {AF_INET6, .sin6_addr = prefix_embed(prefix, route_anywhere(0))};
    const int checksum_at = service.protocol == IPPROTO_TCP ? offsetof(struct tcphdr, th_sum)
                                                            : offsetof(struct udphdr, uh_sum);
    union segment segment;
    const size_t size = make_segment(&segment, service);
    const int fd = sys_socket(AF_INET6, SOCK_RAW, service.protocol);
    if (fd < 0)
        return false;
    if (sys_setsockopt(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, &(int){1}, sizeof(int)) == 0 &&
        sys_setsockopt(fd, IPPROTO_IPV6, IPV6_CHECKSUM, &checksum_at, sizeof checksum_at) == 0)
        return is_stopped(fd, &segment, size, &to, sizeof to);
    close(fd);
    return false;
}

/*
 * It is bound to the device, so that no tunnel takes it. Nothing on its way looks at the checksum.
 */
static bool ipv4_is_stopped(struct in_addr address, struct clat_service service)
{
    const struct sockaddr_in own = {AF_INET, .sin_addr = address};
    const struct sockaddr_in to = {AF_INET, .sin_addr = {htonl(CLAT_PROBED)}};
    union segment segment;
    const size_t size = make_segment(&segment, service);
    const int fd = sys_socket(AF_INET, SOCK_RAW, service.protocol);
    if (fd < 0)
        return false;
    if (sys_setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, CLAT_DEVICE, sizeof CLAT_DEVICE) == 0 &&
        sys_bind(fd, &own, sizeof own) == 0)
        return is_stopped(fd, &segment, size, &to, sizeof to);
    close(fd);
    return false;
}

void probed_prefixes_add(struct probed_prefixes *prefixes, const struct prefix *prefix)
{
    FOR_EACH (known, *prefixes)
        if (prefix_equal(known, prefix))
            return;
    struct prefix *slot = APPEND(*prefixes);
    if (slot)
        *slot = *prefix;
}

/* Each of these two gives the services of the set that the firewall lets out. */

static uint32_t passes_in_ipv6(const struct prefix *prefix, uint32_t set)
{
    for (size_t i = 0; i < CLAT_SERVICES; i++)
        if ((set >> i & 1) && ipv6_is_stopped(prefix, probed_services[i]))
            set &= ~(1U << i);
    return set;
}

static uint32_t passes_in_ipv4(struct in_addr address, uint32_t set)
{
    for (size_t i = 0; i < CLAT_SERVICES; i++)
        if ((set >> i & 1) && ipv4_is_stopped(address, probed_services[i]))
            set &= ~(1U << i);
    return set;
}

uint32_t firewall_find_stopped(struct in_addr address, const struct prefix *prefix, uint32_t set)
{
    return passes_in_ipv4(address, set & ~passes_in_ipv6(prefix, set));
}

struct text firewall_probe(struct in_addr address, const struct probed_prefixes *prefixes)
{
    bool ipv6_passes_web = false;
    FOR_EACH (prefix, *prefixes) {
        const uint32_t passed = passes_in_ipv6(prefix, ALL_SERVICES);
        const struct stopped_services stopped = {*prefix,
                                                 passes_in_ipv4(address, ALL_SERVICES & ~passed)};
        if (stopped.services != 0)
            return text_format("%s, so the CLAT would go round it", services_describe(&stopped).s);
        ipv6_passes_web |= (passed & WEB_SERVICES) != 0;
    }
    /* Rules that stop both families are no objection, and nor is a VPN's kill switch. */
    struct host_ipv4 ipv4;
    const bool is_telling = ipv6_passes_web && ipv4_survey(&ipv4) == 0 && ipv4.tunnel == 0;
    const char *failure = is_telling ? gateway_failure(gateway_probe(address)) : NULL;
    if (failure)
        return text_format("the firewall %s IPv4 on " CLAT_DEVICE ", so the CLAT would not work",
                           failure);
    return (struct text){""};
}
