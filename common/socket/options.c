#include "common/socket/options.h"

#include "common/socket/kernel.h"
#include "common/sys.h"

#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <string.h>

struct option_name {
    int level, name;
};

#ifndef IP_LOCAL_PORT_RANGE
#define IP_LOCAL_PORT_RANGE 51 /* Linux 6.3 */
#endif

/* clang-format off */

/*
 * IP_TOS comes before SO_PRIORITY, which it also sets. IP_MULTICAST_IF is missing because it does not
 * give back an interface's index.
 */
#define IP_OPTIONS_COPIED(X) \
    X(IP_TOS) X(IP_TTL) X(IP_MTU_DISCOVER) X(IP_RECVERR) X(IP_MINTTL) X(IP_UNICAST_IF) \
    X(IP_FREEBIND) X(IP_TRANSPARENT) X(IP_BIND_ADDRESS_NO_PORT) X(IP_LOCAL_PORT_RANGE)
#define IP_DATAGRAM_OPTIONS_COPIED(X) \
    X(IP_PKTINFO) X(IP_RECVTTL) X(IP_RECVTOS) X(IP_RECVORIGDSTADDR) X(IP_RECVOPTS) X(IP_RETOPTS) \
    X(IP_MULTICAST_TTL) X(IP_MULTICAST_LOOP) X(IP_MULTICAST_ALL) X(IP_RECVFRAGSIZE)
#define SOCKET_OPTIONS_COPIED(X) \
    X(SO_REUSEADDR) X(SO_REUSEPORT) X(SO_KEEPALIVE) X(SO_BROADCAST) X(SO_LINGER) X(SO_OOBINLINE) \
    X(SO_PRIORITY) X(SO_MARK) X(SO_BINDTOIFINDEX) X(SO_SNDBUF) X(SO_RCVBUF) X(SO_RCVLOWAT) \
    X(SO_SNDTIMEO_OLD) X(SO_RCVTIMEO_OLD) X(SO_TIMESTAMP_OLD) X(SO_TIMESTAMP_NEW) \
    X(SO_TIMESTAMPNS_OLD) X(SO_TIMESTAMPNS_NEW) X(SO_TIMESTAMPING_OLD) X(SO_TIMESTAMPING_NEW) \
    X(SO_RXQ_OVFL) X(SO_PEEK_OFF) X(SO_BUSY_POLL) X(SO_MAX_PACING_RATE) X(SO_INCOMING_CPU) \
    X(SO_ZEROCOPY) X(SO_TXTIME) X(SO_DEBUG) X(SO_SELECT_ERR_QUEUE) X(SO_NO_CHECK) X(SO_BSDCOMPAT)
#define TCP_OPTIONS_COPIED(X) \
    X(TCP_NODELAY) X(TCP_CORK) X(TCP_MAXSEG) X(TCP_KEEPIDLE) X(TCP_KEEPINTVL) X(TCP_KEEPCNT) \
    X(TCP_SYNCNT) X(TCP_LINGER2) X(TCP_DEFER_ACCEPT) X(TCP_WINDOW_CLAMP) X(TCP_QUICKACK) \
    X(TCP_CONGESTION) X(TCP_USER_TIMEOUT) X(TCP_THIN_LINEAR_TIMEOUTS) X(TCP_NOTSENT_LOWAT) \
    X(TCP_FASTOPEN) X(TCP_FASTOPEN_CONNECT) X(TCP_FASTOPEN_NO_COOKIE) X(TCP_INQ) X(TCP_TX_DELAY)
#define UDP_OPTIONS_COPIED(X) X(UDP_CORK) X(UDP_SEGMENT) X(UDP_GRO)

#define NAME(name) name,
#define CASE(name) case name:

/* clang-format on */

static const int ip_options[] = {IP_OPTIONS_COPIED(NAME)};
static const int ip_datagram_options[] = {IP_DATAGRAM_OPTIONS_COPIED(NAME)};
static const int socket_options[] = {SOCKET_OPTIONS_COPIED(NAME)};
static const int tcp_options[] = {TCP_OPTIONS_COPIED(NAME)};
static const int udp_options[] = {UDP_OPTIONS_COPIED(NAME)};

static const struct group {
    bool tcp, udp;
    int level;
    const int *names;
    size_t count;
} copied[] = {
    {true, true, IPPROTO_IP, ip_options, COUNT(ip_options)},
    {false, true, IPPROTO_IP, ip_datagram_options, COUNT(ip_datagram_options)},
    {true, true, SOL_SOCKET, socket_options, COUNT(socket_options)},
    {true, false, IPPROTO_TCP, tcp_options, COUNT(tcp_options)},
    {false, true, IPPROTO_UDP, udp_options, COUNT(udp_options)},
};

_Static_assert(COUNT(ip_options) + COUNT(socket_options) + COUNT(tcp_options) <= MAX_OPTIONS &&
                   COUNT(ip_datagram_options) + COUNT(udp_options) <= COUNT(tcp_options),
               "raise MAX_OPTIONS");

/* Gives the options of a protocol by number. False past the last. */
static bool nth_option(bool udp, size_t number, struct option_name *option)
{
    for (const struct group *group = copied; group < copied + COUNT(copied); group++) {
        const size_t count = (udp ? group->udp : group->tcp) ? group->count : 0;
        if (number < count) {
            *option = (struct option_name){group->level, group->names[number]};
            return true;
        }
        number -= count;
    }
    return false;
}

const struct twin_names twins[TWIN_COUNT] = {
    [TWIN_RECVERR] = {IP_RECVERR, IPV6_RECVERR},
    [TWIN_PKTINFO] = {IP_PKTINFO, IPV6_RECVPKTINFO},
    [TWIN_RECVTTL] = {IP_RECVTTL, IPV6_RECVHOPLIMIT},
    [TWIN_RECVTOS] = {IP_RECVTOS, IPV6_RECVTCLASS},
    [TWIN_ORIGDSTADDR] = {IP_RECVORIGDSTADDR, IPV6_RECVORIGDSTADDR},
    [TWIN_TOS] = {IP_TOS, IPV6_TCLASS},
    [TWIN_TTL] = {IP_TTL, IPV6_UNICAST_HOPS},
    [TWIN_MTU_DISCOVER] = {IP_MTU_DISCOVER, IPV6_MTU_DISCOVER},
    [TWIN_MINTTL] = {IP_MINTTL, IPV6_MINHOPCOUNT},
    [TWIN_UNICAST_IF] = {IP_UNICAST_IF, IPV6_UNICAST_IF},
};

enum twin twin_find(int level, int name)
{
    enum twin twin = level == IPPROTO_IP || level == IPPROTO_IPV6 ? 0 : TWIN_COUNT;
    while (twin < TWIN_COUNT && name != (level == IPPROTO_IP ? twins[twin].v4 : twins[twin].v6))
        twin++;
    return twin;
}

bool twin_mirror(int fd, enum twin twin)
{
    return twin == TWIN_COUNT ||
           option_set(fd, IPPROTO_IPV6, twins[twin].v6, option_get(fd, IPPROTO_IP, twins[twin].v4));
}

bool option_is_copied(int level, int name)
{
    /* clang-format off */
    switch (level) {
    case SOL_SOCKET:
        switch (name) { SOCKET_OPTIONS_COPIED(CASE) return true; }
        break;
    case IPPROTO_IP:
        switch (name) { IP_OPTIONS_COPIED(CASE) IP_DATAGRAM_OPTIONS_COPIED(CASE) return true; }
        break;
    case IPPROTO_TCP:
        switch (name) { TCP_OPTIONS_COPIED(CASE) return true; }
        break;
    case IPPROTO_UDP:
        switch (name) { UDP_OPTIONS_COPIED(CASE) return true; }
        break;
    }
    /* clang-format on */
    return false;
}

int option_usual_name(int level, int name)
{
    switch (level == SOL_SOCKET ? name : 0) {
    case SO_BINDTODEVICE:
        return SO_BINDTOIFINDEX;
    case SO_SNDBUFFORCE:
        return SO_SNDBUF;
    case SO_RCVBUFFORCE:
        return SO_RCVBUF;
    case SO_SNDTIMEO_NEW:
        return SO_SNDTIMEO_OLD;
    case SO_RCVTIMEO_NEW:
        return SO_RCVTIMEO_OLD;
    default:
        return name;
    }
}

static struct option_value get(int fd, struct option_name option)
{
    struct option_value value = {.size = sizeof value.bytes, .bytes = {0}};
    if (option.level == SOL_SOCKET && option.name == SO_NETNS_COOKIE)
        value.size = sizeof(uint64_t);
    if (sys_getsockopt(fd, option.level, option.name, value.bytes, &value.size) != 0)
        value.size = 0;
    return value;
}

static bool has_value(int fd, struct option_name option, const struct option_value *wanted)
{
    const struct option_value value = get(fd, option);
    return value.size == wanted->size && memcmp(value.bytes, wanted->bytes, value.size) == 0;
}

/* The kernel reports twice the size that it was given, and caps it except for the privileged. */
static bool set_buffer_size(int fd, struct option_name option, const struct option_value *wanted)
{
    const int half = wanted->number / 2;
    const int forced = option.name == SO_SNDBUF ? SO_SNDBUFFORCE : SO_RCVBUFFORCE;
    return (sys_setsockopt(fd, SOL_SOCKET, option.name, &half, sizeof half) == 0 &&
            has_value(fd, option, wanted)) ||
           sys_setsockopt(fd, SOL_SOCKET, forced, &half, sizeof half) == 0;
}

static bool copy(int from, int to, struct option_name option, const struct option_use *use)
{
    const struct option_value wanted = get(from, option);
    const bool buffer =
        option.level == SOL_SOCKET && (option.name == SO_SNDBUF || option.name == SO_RCVBUF);
    /* Setting a size also stops the kernel's own tuning, even if it is the size that there was. */
    if (buffer && (option.name == SO_SNDBUF ? use->send_buffer_set : use->receive_buffer_set))
        return set_buffer_size(to, option, &wanted);
    if (has_value(to, option, &wanted))
        return true;
    if (buffer)
        return set_buffer_size(to, option, &wanted);
    return sys_setsockopt(to, option.level, option.name, wanted.bytes, wanted.size) == 0 &&
           (!use->converts || twin_mirror(to, twin_find(option.level, option.name)));
}

/* They all take option memory. */
bool options_are_hidden(int old, int fresh)
{
    uint32_t memory[2][SK_MEMINFO_VARS] = {{0}};
    return sys_getsockopt(old, SOL_SOCKET, SO_MEMINFO, memory[0], &(socklen_t){sizeof memory[0]}) ||
           sys_getsockopt(fresh, SOL_SOCKET, SO_MEMINFO, memory[1],
                          &(socklen_t){sizeof memory[1]}) ||
           memory[0][SK_MEMINFO_OPTMEM] > memory[1][SK_MEMINFO_OPTMEM];
}

bool options_copy(int old, int fresh, const struct option_use *use)
{
    struct option_name option = {SOL_SOCKET, SO_NETNS_COOKIE};
    const struct option_value namespace = get(old, option);
    bool good = has_value(fresh, option, &namespace);
    for (size_t i = 0; good && nth_option(use->udp, i, &option); i++)
        if (option_is_named(use, option.level, option.name))
            good = copy(old, fresh, option, use);
    return good;
}

void options_read(int fd, bool udp, struct option_values *values)
{
    struct option_name option;
    for (size_t i = 0; nth_option(udp, i, &option); i++)
        values->at[i] = get(fd, option);
}

void options_compare(int fd, const struct option_values *usual, struct option_use *use)
{
    struct option_name option;
    uint32_t differing[OPTION_LEVELS] = {0};
    for (size_t i = 0; nth_option(use->udp, i, &option); i++)
        if (option_is_named(use, option.level, option.name) &&
            !has_value(fd, option, &usual->at[i]))
            differing[OPTION_WORD(option.level)] |= OPTION_BIT(option.name);
    memcpy(use->named, differing, sizeof differing);
}
