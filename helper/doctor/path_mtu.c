#include "helper/doctor/path_mtu.h"

#include "common/clock.h"
#include "common/sys.h"
#include "helper/doctor/request.h"
#include "helper/net/echo.h"

#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <string.h>

#define SAFE_SIZE 1280U
#define PATIENCE SECONDS(3) /* Enough for TCP to retransmit, and to learn a smaller MTU. */
#define HEADERS_SIZE (sizeof(struct ip6_hdr) + sizeof(struct tcphdr))

static int open_stream(const struct in6_addr *address, uint16_t port, bool small_packets)
{
    const struct sockaddr_in6 to = {AF_INET6, htons(port), 0, *address, 0};
    const int fd = sys_socket(AF_INET6, SOCK_STREAM, 0);
    setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &(struct timeval){.tv_sec = 2}, sizeof(struct timeval));
    if (small_packets)
        setsockopt(fd, IPPROTO_TCP, TCP_MAXSEG, &(int){SAFE_SIZE - HEADERS_SIZE}, sizeof(int));
    if (connect(fd, (const struct sockaddr *)&to, sizeof to) == 0)
        return fd;
    close(fd);
    return -1;
}

/* By the segment size that both ends have agreed on, which a router may have clamped. */
static uint32_t packet_size(int fd)
{
    struct tcp_info info = {0};
    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
    return info.tcpi_snd_mss + HEADERS_SIZE +
           ((info.tcpi_options & TCPI_OPT_TIMESTAMPS) ? TCPOLEN_TSTAMP_APPA : 0);
}

/* An error counts too: "packet too big" shows that the path tells its limit. */
static bool hears_back(int echo_fd, const struct in6_addr *address, uint32_t size, unsigned tries)
{
    const uint64_t token = echo_new_token();
    struct echo_reply reply;
    for (; tries > 0; tries--)
        if (!echo_send_packet(echo_fd, address, token, 1, size) ||
            echo_await(echo_fd, token, clock_now() + SECONDS(1), &reply))
            return true;
    return false;
}

/* How many bytes come back before the answer stalls, or SIZE_MAX if it ends or has enough. */
static size_t answer_size(int fd, const struct web_request *request, size_t enough)
{
    char answer[4096];
    size_t size = 0;
    ssize_t part = fd < 0 ? 0 : send(fd, request->bytes, request->size, MSG_NOSIGNAL);
    while (part > 0 && size < enough && poll(&(struct pollfd){fd, POLLIN, 0}, 1, PATIENCE) > 0)
        if ((part = read(fd, answer, sizeof answer)) > 0)
            size += (size_t)part;
    close(fd);
    return part > 0 && size < enough ? size : SIZE_MAX;
}

uint32_t path_mtu_black_hole(const struct in6_addr *address, const struct url *url, int echo_fd)
{
    uint16_t port = url->port ? url->port : 443;
    int fd = open_stream(address, port, false);
    if (fd < 0 && url->port == 0)
        fd = open_stream(address, port = 80, false);
    if (fd < 0)
        return 0;
    const uint32_t size = packet_size(fd);
    const bool tls = url->scheme.s[0] ? strcmp(url->scheme.s, "https") == 0 : port == 443;
    const bool plain = url->scheme.s[0] ? strcmp(url->scheme.s, "http") == 0 : port == 80;
    if (size <= SAFE_SIZE || !(tls || plain)) {
        close(fd);
        /* A NAT64 may fragment the reply, so this can miss a hole on the way back. */
        return size > SAFE_SIZE && echo_fd >= 0 && hears_back(echo_fd, address, SAFE_SIZE, 1) &&
                       !hears_back(echo_fd, address, size, PATIENCE / SECONDS(1))
                   ? size
                   : 0;
    }
    /* The third try tells a black hole from a server that was slow once. */
    const struct web_request request = web_request_for(url, tls);
    const size_t enough = 2 * (size_t)size, stalled_at = answer_size(fd, &request, enough);
    if (stalled_at == SIZE_MAX || (fd = open_stream(address, port, true)) < 0)
        return 0;
    const size_t with_small_packets = answer_size(fd, &request, enough);
    return with_small_packets > stalled_at + size / 2 &&
                   answer_size(open_stream(address, port, false), &request, enough) <
                       stalled_at + size / 2
               ? size
               : 0;
}
