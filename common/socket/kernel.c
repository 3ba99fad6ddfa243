#include "common/socket/kernel.h"

#include "common/process.h"
#include "common/sys.h"

#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>

/* Nobody sets these, and they cost nothing: they serve raw sockets, labelled IPsec and RFC 4884. */
static const struct {
    int level, name;
} tags[] = {
    [TAG_CONVERTED] = {IPPROTO_IPV6, IPV6_ROUTER_ALERT_ISOLATE},
    [TAG_MAPPED] = {IPPROTO_IP, IP_PASSSEC},
    [TAG_SUPERVISED] = {IPPROTO_IPV6, IPV6_RECVERR_RFC4884},
};

/* Whether a system call may be made, and succeeds. */
#define QUIETLY(call)                                                                              \
    ({                                                                                             \
        const int saved = errno;                                                                   \
        const bool good = !process_is_filtered() && (call) == 0;                                   \
        errno = saved;                                                                             \
        good;                                                                                      \
    })

bool address_ipv4(const union address *address, struct in_addr *v4)
{
    *v4 = address->v4.sin_addr;
    return address->any.sa_family == AF_INET ||
           (address->any.sa_family == AF_INET6 && address_unmap(&address->v6.sin6_addr, v4));
}

int option_get(int fd, int level, int name)
{
    int value = 0;
    return QUIETLY(sys_getsockopt(fd, level, name, &value, &(socklen_t){sizeof value})) ? value
                                                                                        : -1;
}

bool option_set(int fd, int level, int name, int value)
{
    return QUIETLY(sys_setsockopt(fd, level, name, &value, sizeof value));
}

bool kernel_local(int fd, union address *address)
{
    *address = (union address){.v6 = {0}};
    return QUIETLY(sys_getsockname(fd, address, sizeof *address));
}

bool kernel_peer6(int fd, struct sockaddr_in6 *address)
{
    return QUIETLY(sys_getsockopt(fd, SOL_SOCKET, SO_PEERNAME, address,
                                  &(socklen_t){sizeof *address})) &&
           address->sin6_family == AF_INET6;
}

bool kernel_is_unconnected_tcp(int fd)
{
    uint8_t state = 0; /* The first byte of struct tcp_info. */
    return QUIETLY(sys_getsockopt(fd, IPPROTO_TCP, TCP_INFO, &state, &(socklen_t){sizeof state})) &&
           state == TCP_CLOSE;
}

static int pending_events(int fd)
{
    struct pollfd entry = {.fd = fd, .events = POLLIN | POLLRDHUP};
    const uint64_t no_wait[2] = {0};
    return QUIETLY(SYS(ppoll, &entry, 1, no_wait, NULL, 0) < 0) ? entry.revents : POLLERR;
}

bool kernel_is_shut_for_reading(int fd)
{
    return pending_events(fd) & POLLRDHUP;
}

bool kernel_has_unread_data(int fd)
{
    /* After shutdown() a socket is always readable. FIONREAD alone would miss an empty datagram. */
    const int events = pending_events(fd);
    int size = 0;
    return events == (POLLIN | POLLRDHUP) ? !QUIETLY(SYS(ioctl, fd, FIONREAD, &size)) || size > 0
                                          : events != 0;
}

bool tag_get(int fd, enum tag tag)
{
    return option_get(fd, tags[tag].level, tags[tag].name) == 1;
}

bool tag_set(int fd, enum tag tag, bool on)
{
    return option_set(fd, tags[tag].level, tags[tag].name, on);
}

bool kernel_bind_port(int fd, in_port_t port)
{
    const struct sockaddr_in6 any = {.sin6_family = AF_INET6, .sin6_port = port};
    return QUIETLY(sys_bind(fd, &any, sizeof any));
}

bool kernel_share_port(int old, int fresh, in_port_t port)
{
    const int reuse = option_get(old, SOL_SOCKET, SO_REUSEADDR);
    const bool bound = option_set(old, SOL_SOCKET, SO_REUSEADDR, true) &&
                       option_set(fresh, SOL_SOCKET, SO_REUSEADDR, true) &&
                       kernel_bind_port(fresh, port);
    option_set(old, SOL_SOCKET, SO_REUSEADDR, reuse);
    return option_set(fresh, SOL_SOCKET, SO_REUSEADDR, reuse) && bound;
}

void kernel_disconnect(int fd, in_port_t port)
{
    const int device = option_get(fd, SOL_SOCKET, SO_BINDTOIFINDEX);
    union address local;
    QUIETLY(sys_connect(fd, &(struct sockaddr){.sa_family = AF_UNSPEC}, sizeof(struct sockaddr)));
    if (device > 0)
        option_set(fd, SOL_SOCKET, SO_BINDTOIFINDEX, device);
    if (port != 0 && kernel_local(fd, &local) && local.v4.sin_port == 0) {
        local.v4.sin_port = port;
        QUIETLY(sys_bind(fd, &local, sizeof local));
    }
}

pid_t supervisor_ask(void)
{
    union address address;
    const int saved = errno;
    const pid_t answer = sys_getsockname(SUPERVISOR_FD, &address, sizeof address);
    errno = saved;
    return answer;
}
