#include "helper/clat/gateway.h"

#include "clat/layout.h"
#include "common/sys.h"
#include "helper/net/clat.h"
#include "helper/netlink/routes.h"

#include <errno.h>
#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

/* The answer comes at once, unless a busy processor has left it to a kernel thread. */
#define WAIT_MS 250
#define LOOK_MS 5

/* Has the socket drop a SYN, and unless device is 0, all that has not come in by that. */
static bool attach_filter(int fd, uint32_t device)
{
    struct sock_filter code[] = {
        BPF_STMT(BPF_LD | BPF_B | BPF_ABS, offsetof(struct tcphdr, th_flags)),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, TH_SYN, 3, 0),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_IFINDEX)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, device, 0, device != 0),
        BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    const struct sock_fprog program = {COUNT(code), code};
    return sys_setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program) == 0;
}

static bool has_dropped(int fd)
{
    uint32_t figures[SK_MEMINFO_VARS] = {0};
    getsockopt(fd, SOL_SOCKET, SO_MEMINFO, figures, &(socklen_t){sizeof figures});
    return figures[SK_MEMINFO_DROPS] > 0;
}

/* An ICMP error leaves an entry in the socket's queue of errors, and a reset does not. */
static enum gateway_probe await_answer(int fd)
{
    for (int waited = 0; waited < WAIT_MS; waited += LOOK_MS) {
        if (poll(&(struct pollfd){fd, POLLOUT, 0}, 1, LOOK_MS) > 0)
            return SYS(recvmsg, fd, &(struct msghdr){0}, MSG_ERRQUEUE) < 0 ? GATEWAY_ANSWERS
                                                                           : GATEWAY_REJECTED;
        if (has_dropped(fd))
            return GATEWAY_REDIRECTED;
    }
    return GATEWAY_SILENT;
}

/* The filter keeps the handshake from ending, so a proxy never gets a connection to pass on. */
static enum gateway_probe try_port(struct in_addr address, uint16_t port, uint32_t device)
{
    const struct sockaddr_in to = {AF_INET, htons(port), {htonl(CLAT_GATEWAY)}, {0}};
    const struct sockaddr_in own = {AF_INET, .sin_addr = address};
    const int fd = sys_socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    enum gateway_probe result = GATEWAY_NOT_TRIED;
    if (fd < 0)
        return result;
    if (sys_bind(fd, &own, sizeof own) == 0 && attach_filter(fd, device) &&
        sys_setsockopt(fd, IPPROTO_IP, IP_RECVERR, &(int){true}, sizeof(int)) == 0 &&
        sys_connect(fd, &to, sizeof to) != 0 && errno == EINPROGRESS)
        result = await_answer(fd);
    close(fd);
    return result;
}

enum gateway_probe gateway_probe(struct in_addr address)
{
    const uint32_t device = if_nametoindex(CLAT_DEVICE);
    const struct route_query query = {address_map((struct in_addr){htonl(CLAT_GATEWAY)}),
                                      .from = address_map(address)};
    struct route_entry route;
    if (route_find_next_hop(query, &route) != 0 || route.link != device)
        return GATEWAY_NOT_TRIED;
    static const uint16_t ports[] = {443, 80};
    enum gateway_probe best = GATEWAY_NOT_TRIED;
    for (size_t i = 0; i < COUNT(ports); i++) {
        enum gateway_probe result = try_port(address, ports[i], device);
        /* What the filter dropped may also have been a firewall's own reset. */
        if (result == GATEWAY_REDIRECTED && try_port(address, ports[i], 0) != GATEWAY_REDIRECTED)
            result = GATEWAY_REJECTED;
        if (result == GATEWAY_REDIRECTED)
            return result;
        best = result < best ? result : best;
    }
    return best;
}
