#include "helper/net/echo.h"

#include "common/clock.h"
#include "helper/net/icmp.h"

#include <bsd/stdlib.h>
#include <linux/errqueue.h>
#include <netinet/icmp6.h>
#include <netinet/ip6.h>
#include <poll.h>
#include <stdalign.h>
#include <sys/param.h>

struct packet {
    struct icmp6_hdr header;
    uint64_t token;
    double sent;
    uint8_t padding[ECHO_DATA_SIZE - sizeof(uint64_t) - sizeof(double)];
};

#define USUAL_PACKET_SIZE (sizeof(struct ip6_hdr) + sizeof(struct packet))

double echo_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

int echo_open(void)
{
    int fd = icmp_open(ICMP6_ECHO_REPLY);
    if (fd < 0)
        fd = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, IPPROTO_ICMPV6);
    if (fd >= 0) {
        icmp_set(fd, IPV6_RECVHOPLIMIT, 1);
        icmp_set(fd, IPV6_RECVERR, 1);
    }
    return fd;
}

uint64_t echo_new_token(void)
{
    uint64_t token;
    arc4random_buf(&token, sizeof token);
    return token;
}

bool echo_send_packet(int fd, const struct in6_addr *to, uint64_t token, uint16_t sequence,
                      uint32_t size)
{
    static const char padding[UINT16_MAX];
    struct packet packet = {.token = token, .sent = echo_milliseconds()};
    packet.header.icmp6_type = ICMP6_ECHO_REQUEST;
    packet.header.icmp6_id = (uint16_t)token;
    packet.header.icmp6_seq = htons(sequence);
    struct sockaddr_in6 address = {.sin6_family = AF_INET6, .sin6_addr = *to};
    struct iovec parts[] = {{&packet, sizeof packet},
                            {(void *)padding, MIN(size - USUAL_PACKET_SIZE, sizeof padding)}};
    const struct msghdr message = {.msg_name = &address,
                                   .msg_namelen = sizeof address,
                                   .msg_iov = parts,
                                   .msg_iovlen = COUNT(parts)};
    /* The first try may only collect the error that an earlier request met. */
    for (int tries = 0; tries < 2; tries++)
        if (sendmsg(fd, &message, 0) > 0)
            return true;
    return false;
}

bool echo_send(int fd, const struct in6_addr *to, uint64_t token, uint16_t sequence)
{
    return echo_send_packet(fd, to, token, sequence, USUAL_PACKET_SIZE);
}

static bool receive(int fd, int flags, uint64_t token, struct echo_reply *reply)
{
    struct packet packet;
    struct sockaddr_in6 peer = {0};
    alignas(struct cmsghdr) char control[256];
    struct msghdr message = {.msg_name = &peer,
                             .msg_namelen = sizeof peer,
                             .msg_iov = &(struct iovec){&packet, sizeof packet},
                             .msg_iovlen = 1,
                             .msg_control = control,
                             .msg_controllen = sizeof control};
    if (recvmsg(fd, &message, flags) < (ssize_t)offsetof(struct packet, padding) ||
        packet.token != token)
        return false;
    struct {
        struct sock_extended_err error;
        struct sockaddr_in6 offender;
    } report = {.offender = peer};
    icmp_item(&message, IPV6_RECVERR, &report, sizeof report);
    *reply = (struct echo_reply){.target = peer.sin6_addr,
                                 .sender = report.offender.sin6_addr,
                                 .sequence = ntohs(packet.header.icmp6_seq),
                                 .error = (int)report.error.ee_errno,
                                 .milliseconds = echo_milliseconds() - packet.sent};
    icmp_item(&message, IPV6_HOPLIMIT, &reply->hop_limit, sizeof reply->hop_limit);
    return reply->error != 0 || packet.header.icmp6_type == ICMP6_ECHO_REPLY;
}

bool echo_await(int fd, uint64_t token, uint64_t deadline, struct echo_reply *reply)
{
    for (uint64_t now; (now = clock_now()) < deadline;) {
        struct pollfd entry = {.fd = fd, .events = POLLIN};
        if (poll(&entry, 1, (int)(deadline - now)) < 0)
            break;
        if (((entry.revents & POLLERR) && receive(fd, MSG_ERRQUEUE, token, reply)) ||
            (entry.revents && receive(fd, 0, token, reply)))
            return true;
    }
    return false;
}
