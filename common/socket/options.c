#include "common/socket/options.h"

#include "common/socket/kernel.h"
#include "common/sys.h"

#include <linux/sock_diag.h>
#include <linux/socket.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <string.h>

struct option_name {
    int level, name;
};

struct option_value {
    socklen_t size; /* 0 if this kernel or protocol lacks the option. */
    union {
        int number;
        char bytes[40];
    };
};

#ifndef IP_LOCAL_PORT_RANGE
#define IP_LOCAL_PORT_RANGE 51 /* Linux 6.3 */
#endif

/*
 * The options that are copied. IP_TOS comes before SO_PRIORITY, which it also sets. IP_MULTICAST_IF
 * is missing because it does not give back an interface's index.
 */
/* clang-format off */
static const struct group {
    int level, last_common;
    uint16_t names[32];
} copied[] = {
    {IPPROTO_IP, 0, {IP_TOS, IP_TTL, IP_MTU_DISCOVER, IP_RECVERR, IP_MINTTL, IP_UNICAST_IF,
        IP_FREEBIND, IP_TRANSPARENT, IP_BIND_ADDRESS_NO_PORT, IP_LOCAL_PORT_RANGE, IP_PKTINFO,
        IP_RECVTTL, IP_RECVTOS, IP_RECVORIGDSTADDR, IP_RECVOPTS, IP_RETOPTS, IP_MULTICAST_TTL,
        IP_MULTICAST_LOOP, IP_MULTICAST_ALL, IP_RECVFRAGSIZE}},
    {SOL_SOCKET, SO_KEEPALIVE, {SO_REUSEADDR, SO_REUSEPORT, SO_KEEPALIVE, SO_BROADCAST, SO_LINGER,
        SO_PRIORITY, SO_MARK, SO_BINDTOIFINDEX, SO_SNDBUF, SO_RCVBUF, SO_RCVLOWAT, SO_SNDTIMEO_OLD,
        SO_RCVTIMEO_OLD, SO_TIMESTAMP_OLD, SO_TIMESTAMP_NEW, SO_TIMESTAMPNS_OLD, SO_TIMESTAMPNS_NEW,
        SO_TIMESTAMPING_OLD, SO_TIMESTAMPING_NEW, SO_RXQ_OVFL, SO_PEEK_OFF, SO_BUSY_POLL,
        SO_MAX_PACING_RATE, SO_INCOMING_CPU, SO_ZEROCOPY, SO_TXTIME, SO_DEBUG, SO_SELECT_ERR_QUEUE,
        SO_OOBINLINE, SO_NO_CHECK, SO_BSDCOMPAT}},
    {IPPROTO_TCP, TCP_KEEPCNT, {TCP_NODELAY, TCP_CORK, TCP_MAXSEG, TCP_KEEPIDLE, TCP_KEEPINTVL,
        TCP_KEEPCNT, TCP_SYNCNT, TCP_LINGER2, TCP_DEFER_ACCEPT, TCP_WINDOW_CLAMP, TCP_QUICKACK,
        TCP_CONGESTION, TCP_USER_TIMEOUT, TCP_THIN_LINEAR_TIMEOUTS, TCP_NOTSENT_LOWAT, TCP_FASTOPEN,
        TCP_FASTOPEN_CONNECT, TCP_FASTOPEN_NO_COOKIE, TCP_INQ, TCP_TX_DELAY}},
    {IPPROTO_UDP, 0, {UDP_CORK, UDP_SEGMENT, UDP_GRO}},
};
/* clang-format on */

const struct pair_names option_pairs[PAIR_COUNT] = {
    [PAIR_RECVERR] = {IP_RECVERR, IPV6_RECVERR, IPV6_RECVERR},
    [PAIR_PKTINFO] = {IP_PKTINFO, IPV6_RECVPKTINFO, IPV6_PKTINFO},
    [PAIR_RECVTTL] = {IP_RECVTTL, IPV6_RECVHOPLIMIT, IPV6_HOPLIMIT},
    [PAIR_RECVTOS] = {IP_RECVTOS, IPV6_RECVTCLASS, IPV6_TCLASS},
    [PAIR_ORIGDSTADDR] = {IP_RECVORIGDSTADDR, IPV6_RECVORIGDSTADDR, IPV6_ORIGDSTADDR},
    [PAIR_TOS] = {IP_TOS, IPV6_TCLASS, 0},
    [PAIR_TTL] = {IP_TTL, IPV6_UNICAST_HOPS, 0},
    [PAIR_MTU_DISCOVER] = {IP_MTU_DISCOVER, IPV6_MTU_DISCOVER, 0},
    [PAIR_MINTTL] = {IP_MINTTL, IPV6_MINHOPCOUNT, 0},
    [PAIR_UNICAST_IF] = {IP_UNICAST_IF, IPV6_UNICAST_IF, 0},
};

enum option_pair pair_find(int level, int name)
{
    enum option_pair pair = level == IPPROTO_IP || level == IPPROTO_IPV6 ? 0 : PAIR_COUNT;
    while (pair < PAIR_COUNT &&
           name != (level == IPPROTO_IP ? option_pairs[pair].v4 : option_pairs[pair].v6))
        pair++;
    return pair;
}

bool pair_mirror(int fd, enum option_pair pair)
{
    return pair == PAIR_COUNT || option_set(fd, IPPROTO_IPV6, option_pairs[pair].v6,
                                            option_get(fd, IPPROTO_IP, option_pairs[pair].v4));
}

uint32_t option_as_set(int level, int name)
{
    for (const struct group *group = copied; group < copied + COUNT(copied); group++)
        for (const uint16_t *each = group->names; group->level == level && *each; each++)
            if (*each == name) /* IP_TOS also sets the priority. */
                return OPTION_BIT(level, name) | OPTION_BIT(SOL_SOCKET, SO_PRIORITY);
    /* These are read back under another name. */
    return level == SOL_SOCKET &&
                   (name == SO_BINDTODEVICE || name == SO_SNDBUFFORCE || name == SO_RCVBUFFORCE ||
                    name == SO_SNDTIMEO_NEW || name == SO_RCVTIMEO_NEW)
               ? EVERY_OPTION
               : 0;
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

/*
 * Setting a size stops the kernel's own tuning, even at the size that there was (Linux 5.14 tells).
 */
static bool is_locked(int fd, int name)
{
    const int locks = option_get(fd, SOL_SOCKET, SO_BUF_LOCK);
    return locks > 0 && (locks & (name == SO_SNDBUF ? SOCK_SNDBUF_LOCK : SOCK_RCVBUF_LOCK));
}

static bool copy(int from, int to, struct option_name option, bool converts)
{
    const struct option_value wanted = get(from, option);
    const bool same = has_value(to, option, &wanted);
    if (option.level == SOL_SOCKET && (option.name == SO_SNDBUF || option.name == SO_RCVBUF))
        return (same && !is_locked(from, option.name)) || set_buffer_size(to, option, &wanted);
    return same || (sys_setsockopt(to, option.level, option.name, wanted.bytes, wanted.size) == 0 &&
                    (!converts || pair_mirror(to, pair_find(option.level, option.name))));
}

/*
 * Memberships, filters and keys cannot be read back, but they are charged to SK_MEMINFO_OPTMEM.
 * More than a new socket has means that one is set.
 */
static bool has_hidden_option(int old, int fresh)
{
    uint32_t memory[2][SK_MEMINFO_VARS] = {{0}};
    return sys_getsockopt(old, SOL_SOCKET, SO_MEMINFO, memory[0], &(socklen_t){sizeof memory[0]}) ||
           sys_getsockopt(fresh, SOL_SOCKET, SO_MEMINFO, memory[1],
                          &(socklen_t){sizeof memory[1]}) ||
           memory[0][SK_MEMINFO_OPTMEM] > memory[1][SK_MEMINFO_OPTMEM];
}

bool options_copy(int old, int fresh, uint32_t set, bool converts)
{
    const struct option_name cookie = {SOL_SOCKET, SO_NETNS_COOKIE};
    const struct option_value namespace = get(old, cookie);
    bool good =
        has_value(fresh, cookie, &namespace) && (set == 0 || !has_hidden_option(old, fresh));
    for (const struct group *group = copied; group < copied + COUNT(copied); group++)
        for (const uint16_t *name = group->names; good && *name; name++)
            if (set & (OPTION_BIT(group->level, *name) |
                       (*name <= group->last_common ? COMMON_OPTIONS : 0)))
                good = copy(old, fresh, (struct option_name){group->level, *name}, converts);
    return good;
}
