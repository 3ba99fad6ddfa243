#include "shim/socket/options.h"

#include "common/sys.h"
#include "shim/socket/mark.h"

#include <errno.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <netinet/udp.h>
#include <string.h>

struct option {
    int level, name;
};

#ifndef IP_LOCAL_PORT_RANGE
#define IP_LOCAL_PORT_RANGE 51 /* Linux 6.3 */
#endif

/* clang-format off */
#define IP(name) {IPPROTO_IP, IP_##name}
#define SO(name) {SOL_SOCKET, SO_##name}
#define TCP(name) {IPPROTO_TCP, TCP_##name}
#define UDP(name) {IPPROTO_UDP, UDP_##name}

/* IP_TOS comes before SO_PRIORITY, which it also sets. */
static const struct option copied[] = {
    IP(TOS), IP(TTL), IP(MTU_DISCOVER), IP(RECVERR), IP(PKTINFO), IP(RECVTTL), IP(RECVTOS),
    IP(MINTTL), IP(RECVORIGDSTADDR), IP(UNICAST_IF), IP(FREEBIND), IP(TRANSPARENT), IP(RECVOPTS),
    IP(BIND_ADDRESS_NO_PORT), IP(MULTICAST_TTL), IP(MULTICAST_LOOP), IP(MULTICAST_IF),
    IP(MULTICAST_ALL), IP(LOCAL_PORT_RANGE),
    SO(REUSEADDR), SO(REUSEPORT), SO(KEEPALIVE), SO(BROADCAST), SO(LINGER), SO(OOBINLINE),
    SO(PRIORITY), SO(MARK), SO(BINDTOIFINDEX), SO(SNDBUF), SO(RCVBUF), SO(RCVLOWAT), SO(SNDTIMEO),
    SO(RCVTIMEO), SO(TIMESTAMP), SO(TIMESTAMPNS), SO(TIMESTAMPING), SO(RXQ_OVFL), SO(PEEK_OFF),
    SO(BUSY_POLL), SO(MAX_PACING_RATE), SO(INCOMING_CPU), SO(ZEROCOPY), SO(TXTIME), SO(DEBUG),
    SO(SELECT_ERR_QUEUE), SO(NO_CHECK),
    TCP(NODELAY), TCP(CORK), TCP(MAXSEG), TCP(KEEPIDLE), TCP(KEEPINTVL), TCP(KEEPCNT), TCP(SYNCNT),
    TCP(LINGER2), TCP(DEFER_ACCEPT), TCP(WINDOW_CLAMP), TCP(QUICKACK), TCP(CONGESTION),
    TCP(USER_TIMEOUT), TCP(THIN_LINEAR_TIMEOUTS), TCP(NOTSENT_LOWAT), TCP(FASTOPEN_CONNECT),
    TCP(FASTOPEN_NO_COOKIE), TCP(INQ), TCP(TX_DELAY),
    UDP(SEGMENT), UDP(GRO),
#ifdef SO_RCVMARK
    SO(RCVMARK),
#endif
};
/* clang-format on */

/* These must be as on a new socket. The last tells a socket from another network namespace. */
static const struct option untouched[] = {IP(OPTIONS), SO(DONTROUTE), SO(LOCK_FILTER), TCP(REPAIR),
                                          UDP(ENCAP),  UDP(CORK),     SO(NETNS_COOKIE)};

static const struct {
    uint8_t v4, v6;
} twins[] = {
    {IP_TOS, IPV6_TCLASS},
    {IP_TTL, IPV6_UNICAST_HOPS},
    {IP_MTU_DISCOVER, IPV6_MTU_DISCOVER},
    {IP_RECVERR, IPV6_RECVERR},
    {IP_PKTINFO, IPV6_RECVPKTINFO},
    {IP_RECVTTL, IPV6_RECVHOPLIMIT},
    {IP_RECVTOS, IPV6_RECVTCLASS},
    {IP_MINTTL, IPV6_MINHOPCOUNT},
    {IP_RECVORIGDSTADDR, IPV6_RECVORIGDSTADDR},
    {IP_UNICAST_IF, IPV6_UNICAST_IF},
};

struct value {
    socklen_t size;
    union {
        int number;
        char bytes[40];
    };
};

/* An option that this kernel or protocol lacks reads as empty. */
static struct value get(int fd, struct option option)
{
    struct value value = {.size = sizeof value.bytes, .bytes = {0}};
    if (option.level == SOL_SOCKET && option.name == SO_NETNS_COOKIE)
        value.size = sizeof(uint64_t);
    if (sys_getsockopt(fd, option.level, option.name, value.bytes, &value.size) != 0)
        value.size = 0;
    return value;
}

static bool has_value(int fd, struct option option, const struct value *wanted)
{
    const struct value value = get(fd, option);
    return value.size == wanted->size && memcmp(value.bytes, wanted->bytes, value.size) == 0;
}

/* The kernel reports twice the size that it was given, and caps it except for the privileged. */
static bool set_buffer_size(int fd, struct option option, const struct value *wanted)
{
    const int half = wanted->number / 2;
    const int forced = option.name == SO_SNDBUF ? SO_SNDBUFFORCE : SO_RCVBUFFORCE;
    return (sys_setsockopt(fd, SOL_SOCKET, option.name, &half, sizeof half) == 0 &&
            has_value(fd, option, wanted)) ||
           sys_setsockopt(fd, SOL_SOCKET, forced, &half, sizeof half) == 0;
}

static bool copy(int from, int to, struct option option)
{
    const struct value wanted = get(from, option);
    if (has_value(to, option, &wanted))
        return true;
    if (option.level == SOL_SOCKET && (option.name == SO_SNDBUF || option.name == SO_RCVBUF))
        return set_buffer_size(to, option, &wanted);
    return sys_setsockopt(to, option.level, option.name, wanted.bytes, wanted.size) == 0 &&
           (option.level != IPPROTO_IP || options_mirror(to, option.name));
}

/* Multicast memberships, filters and TCP-MD5 keys cannot be read back, but they take option memory.
 */
static bool has_hidden_state(int from, int fresh)
{
    uint32_t memory[2][SK_MEMINFO_VARS] = {{0}};
    return sys_getsockopt(from, SOL_SOCKET, SO_MEMINFO, memory[0],
                          &(socklen_t){sizeof memory[0]}) ||
           sys_getsockopt(fresh, SOL_SOCKET, SO_MEMINFO, memory[1],
                          &(socklen_t){sizeof memory[1]}) ||
           memory[0][SK_MEMINFO_OPTMEM] > memory[1][SK_MEMINFO_OPTMEM];
}

bool options_copy(int from, int to)
{
    if (has_hidden_state(from, to))
        return false;
    for (size_t i = 0; i < COUNT(untouched); i++) {
        const struct value value = get(from, untouched[i]);
        if (!has_value(to, untouched[i], &value))
            return false;
    }
    for (size_t i = 0; i < COUNT(copied); i++)
        if (!copy(from, to, copied[i]))
            return false;
    return true;
}

bool options_mirror(int fd, int name)
{
    const int saved = errno;
    bool mirrored = true;
    for (size_t i = 0; i < COUNT(twins); i++) {
        if (twins[i].v4 == name) {
            const int value = option_int(fd, IPPROTO_IP, name);
            mirrored = sys_setsockopt(fd, IPPROTO_IPV6, twins[i].v6, &value, sizeof value) == 0;
        }
    }
    errno = saved;
    return mirrored;
}
