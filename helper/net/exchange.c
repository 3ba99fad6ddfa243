#include "helper/net/exchange.h"

#include "common/clock.h"
#include "common/socket/kernel.h"
#include "common/sys.h"

#include <ctype.h>
#include <errno.h>
#include <poll.h>
#include <string.h>
#include <unistd.h>

#define RETRANSMIT SECONDS(2)
#define TRANSMISSIONS 2
#define DEADLINE SECONDS(7)
#define BRIEF_DEADLINE SECONDS(1)

/*
 * By bare system calls, or the socket layer would carry a query for an IPv4 server. -1 if it fails.
 */
static int open_socket(const struct exchange *exchange, int type)
{
    const struct server *server = exchange->server;
    const uint16_t port = htons((uint16_t)server->port);
    union address to = {.v6 = {AF_INET6, port, 0, server->address,
                               server->interface[0] ? if_nametoindex(server->interface) : 0}};
    struct in_addr v4;
    if (address_unmap(&server->address, &v4))
        to.v4 = (struct sockaddr_in){AF_INET, port, v4, {0}};
    const int fd = sys_socket(to.any.sa_family, type | SOCK_NONBLOCK, 0);
    if (fd < 0)
        return -1;
    const uint32_t link = exchange->link;
    if ((link == 0 || sys_setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &link, sizeof link) == 0) &&
        (sys_connect(fd, &to, sizeof to) == 0 || errno == EINPROGRESS))
        return fd;
    close(fd);
    return -1;
}

static bool await(int fd, short event, uint64_t deadline)
{
    const uint64_t now = clock_now();
    return now < deadline && poll(&(struct pollfd){fd, event, 0}, 1, (int)(deadline - now)) > 0;
}

/* A server that refuses a query may leave its question out. */
static bool is_reply(const struct exchange *exchange, const uint8_t *reply, size_t size)
{
    HEADER header;
    if (size < sizeof header || memcmp(reply, exchange->query, NS_INT16SZ) != 0)
        return false;
    memcpy(&header, reply, sizeof header);
    if (header.qdcount == 0 && header.rcode != ns_r_noerror && header.rcode != ns_r_nxdomain)
        return true;
    bool same = ntohs(header.qdcount) == 1 && size >= exchange->question_end;
    for (size_t i = sizeof header; same && i < exchange->question_end; i++)
        same = tolower(reply[i]) == tolower(exchange->query[i]);
    return same;
}

static size_t exchange_by_udp(const struct exchange *exchange, int fd, uint8_t reply[NS_MAXMSG])
{
    for (int tries = exchange->is_brief ? 1 : TRANSMISSIONS; tries > 0; tries--) {
        const uint64_t deadline = clock_now() + (exchange->is_brief ? BRIEF_DEADLINE : RETRANSMIT);
        if (send(fd, exchange->query, exchange->size, 0) < 0)
            return 0;
        while (await(fd, POLLIN, deadline)) {
            const ssize_t size = recv(fd, reply, NS_MAXMSG, 0);
            if (size < 0 && errno != EAGAIN)
                return 0;
            if (size > 0 && is_reply(exchange, reply, (size_t)size))
                return (size_t)size;
        }
    }
    return 0;
}

static bool receive_all(int fd, uint8_t *bytes, size_t size, uint64_t deadline)
{
    for (size_t have = 0; have < size;) {
        const ssize_t more =
            await(fd, POLLIN, deadline) ? recv(fd, bytes + have, size - have, 0) : 0;
        if (more <= 0)
            return false;
        have += (size_t)more;
    }
    return true;
}

static size_t exchange_by_tcp(const struct exchange *exchange, int fd, uint8_t reply[NS_MAXMSG],
                              uint64_t deadline)
{
    uint8_t length[NS_INT16SZ];
    ns_put16((unsigned)exchange->size, length);
    struct iovec parts[] = {{length, sizeof length}, {(void *)exchange->query, exchange->size}};
    if (!await(fd, POLLOUT, deadline) ||
        sendmsg(fd, &(struct msghdr){.msg_iov = parts, .msg_iovlen = COUNT(parts)}, MSG_NOSIGNAL) <
            0)
        return 0;
    while (receive_all(fd, length, sizeof length, deadline) &&
           receive_all(fd, reply, ns_get16(length), deadline))
        if (is_reply(exchange, reply, ns_get16(length)))
            return ns_get16(length);
    return 0;
}

size_t exchange_make(const struct exchange *exchange, uint8_t reply[NS_MAXMSG])
{
    const uint64_t deadline = clock_now() + (exchange->is_brief ? BRIEF_DEADLINE : DEADLINE);
    size_t size = 0;
    HEADER header = {.tc = exchange->uses_tcp};
    int fd = exchange->uses_tcp ? -1 : open_socket(exchange, SOCK_DGRAM);
    if (fd >= 0) {
        size = exchange_by_udp(exchange, fd, reply);
        close(fd);
    }
    if (size > 0)
        memcpy(&header, reply, sizeof header);
    if (!header.tc)
        return size;
    if ((fd = open_socket(exchange, SOCK_STREAM)) < 0)
        return 0;
    size = exchange_by_tcp(exchange, fd, reply, deadline);
    close(fd);
    return size;
}
