#include "helper/clat/firewall.h"

#include "clat/layout.h"
#include "common/clock.h"
#include "common/route.h"
#include "common/sys.h"
#include "helper/net/clat.h"
#include "helper/util/notation.h"

#include <bsd/stdlib.h>
#include <errno.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <poll.h>
#include <unistd.h>

/* The CLAT answers at once, but a busy processor may leave that to a kernel thread. */
#define REPLY_TIME SECONDS(1)

struct service {
    uint8_t protocol;
    uint16_t port;
};

/* Those that rules most often name, and one of each protocol that none is likely to. */
static const struct service services[] = {
    {IPPROTO_TCP, 443}, {IPPROTO_TCP, 80},    {IPPROTO_TCP, 22},  {IPPROTO_TCP, 23},
    {IPPROTO_TCP, 25},  {IPPROTO_TCP, 53},    {IPPROTO_TCP, 445}, {IPPROTO_TCP, 587},
    {IPPROTO_TCP, 853}, {IPPROTO_TCP, 46464}, {IPPROTO_UDP, 53},  {IPPROTO_UDP, 123},
    {IPPROTO_UDP, 443}, {IPPROTO_UDP, 46464},
};

union segment {
    struct tcphdr tcp;
    struct udphdr udp;
};

/* Gives its size. The checksum is left at 0. */
static size_t make_segment(union segment *segment, struct service service, in_port_t own_port)
{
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

static bool ipv6_is_stopped(const struct prefix *prefix, struct service service, in_port_t own_port)
{
    const struct sockaddr_in6 to = {AF_INET6, .sin6_addr = prefix_embed(prefix, route_anywhere(0))};
    const int checksum_at = service.protocol == IPPROTO_TCP ? offsetof(struct tcphdr, th_sum)
                                                            : offsetof(struct udphdr, uh_sum);
    union segment segment;
    const size_t size = make_segment(&segment, service, own_port);
    const int fd = sys_socket(AF_INET6, SOCK_RAW, service.protocol);
    if (fd < 0)
        return false;
    if (sys_setsockopt(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, &(int){1}, sizeof(int)) == 0 &&
        sys_setsockopt(fd, IPPROTO_IPV6, IPV6_CHECKSUM, &checksum_at, sizeof checksum_at) == 0)
        return is_stopped(fd, &segment, size, &to, sizeof to);
    close(fd);
    return false;
}

/* -1 if it cannot be had. It is bound to the device, so that no tunnel's rule takes its packets. */
static int open_ipv4(uint8_t protocol, struct in_addr address)
{
    const struct sockaddr_in own = {AF_INET, .sin_addr = address};
    const int fd = sys_socket(AF_INET, SOCK_RAW, protocol);
    if (fd < 0 ||
        (sys_setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, CLAT_DEVICE, sizeof CLAT_DEVICE) == 0 &&
         sys_bind(fd, &own, sizeof own) == 0))
        return fd;
    close(fd);
    return -1;
}

/* No checksum is needed: neither the output rules nor the CLAT's refusal look at it. */
static bool ipv4_is_stopped(struct in_addr address, struct service service, in_port_t own_port)
{
    const struct sockaddr_in to = {AF_INET, .sin_addr = {htonl(CLAT_GATEWAY)}};
    union segment segment;
    const size_t size = make_segment(&segment, service, own_port);
    const int fd = open_ipv4(service.protocol, address);
    return fd >= 0 && is_stopped(fd, &segment, size, &to, sizeof to);
}

/* The CLAT resets a connection to its gateway, and a raw socket gets only what the input rules
 * pass. */
static bool hears_reply(int fd, in_port_t own_port)
{
    const uint64_t deadline = clock_now() + REPLY_TIME;
    for (uint64_t now; (now = clock_now()) < deadline;) {
        struct {
            struct iphdr ip;
            struct tcphdr tcp;
        } reply;
        if (poll(&(struct pollfd){fd, POLLIN, 0}, 1, (int)(deadline - now)) > 0 &&
            recv(fd, &reply, sizeof reply, MSG_DONTWAIT) == sizeof reply &&
            reply.ip.saddr == htonl(CLAT_GATEWAY) && reply.tcp.th_dport == own_port)
            return true;
    }
    return false;
}

/* listener is a raw socket for TCP. */
static struct text compare(struct in_addr address, const struct probed_prefixes *prefixes,
                           int listener)
{
    const in_port_t own_port = htons((uint16_t)(49152 + arc4random_uniform(10000)));
    bool ipv6_passes_tcp = false, ipv4_passes_tcp = false;
    for (const struct service *service = services; service < services + COUNT(services);
         service++) {
        const bool is_tcp = service->protocol == IPPROTO_TCP;
        const bool ipv4_passes = !ipv4_is_stopped(address, *service, own_port);
        FOR_EACH (prefix, *prefixes) {
            const bool ipv6_passes = !ipv6_is_stopped(prefix, *service, own_port);
            if (ipv4_passes && !ipv6_passes)
                return text_format("the firewall stops %s port %u for %s and not for IPv4, so the "
                                   "CLAT would go round it",
                                   is_tcp ? "TCP" : "UDP", service->port, show_prefix(prefix).s);
            ipv6_passes_tcp |= is_tcp && ipv6_passes;
        }
        ipv4_passes_tcp |= is_tcp && ipv4_passes;
    }
    if (ipv6_passes_tcp && !ipv4_passes_tcp)
        return text_format("the firewall lets no IPv4 out by " CLAT_DEVICE
                           ", so the CLAT would not work");
    if (ipv4_passes_tcp && !hears_reply(listener, own_port))
        return text_format("the firewall lets no IPv4 reply in by " CLAT_DEVICE
                           ", so the CLAT would not work");
    return (struct text){""};
}

struct text firewall_probe(struct in_addr address, const struct probed_prefixes *prefixes)
{
    const int listener = open_ipv4(IPPROTO_TCP, address);
    if (listener < 0)
        return (struct text){""};
    /* On a busy host the replies of others would fill its buffer. */
    sys_connect(listener, &(struct sockaddr_in){AF_INET, .sin_addr = {htonl(CLAT_GATEWAY)}},
                sizeof(struct sockaddr_in));
    const struct text finding = compare(address, prefixes, listener);
    close(listener);
    return finding;
}
