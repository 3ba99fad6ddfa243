/*
 * Mixed IPv4 and native exchanges with the same servers, in two processes.
 *   soak SECONDS FLOWS IPV4 IPV6   runs for so long, and until so many IPv4 flows have been new.
 *                                  The addresses are the first of 1,024 servers
 *   soak                           those servers, which echo on port 7
 * Each process prints a row for each kind of traffic: its exchanges, and how they failed.
 */
#include "tests/programs/lookups.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define SERVERS 1024
#define IN_USE 256 /* Of each family. Half are TCP. */
#define ECHO_PORT 7

enum outcome {
    ANSWERED,
    LOST,
    MISDELIVERED,
    REFUSED,
    OUTCOMES
};

static struct sockaddr_in first4 = {.sin_family = AF_INET};
static struct sockaddr_in6 first6 = {.sin6_family = AF_INET6};

static void echo_datagram(int fd)
{
    uint64_t number;
    struct sockaddr_in6 peer;
    struct cmsghdr control[4]; /* It brings the server's address, from which the reply is sent. */
    struct iovec data = {&number, sizeof number};
    struct msghdr message = {&peer, sizeof peer, &data, 1, control, sizeof control, 0};
    if (recvmsg(fd, &message, 0) == sizeof number)
        sendmsg(fd, &message, 0);
}

static void watch(int poller, int fd)
{
    struct epoll_event event = {EPOLLIN, {.fd = fd}};
    CHECK(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event) == 0);
}

static void serve(void)
{
    const int poller = epoll_create1(0), on = 1;
    const int udp = socket(AF_INET6, SOCK_DGRAM, 0), tcp = socket(AF_INET6, SOCK_STREAM, 0);
    CHECK(setsockopt(udp, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof on) == 0);
    CHECK(setsockopt(udp, IPPROTO_IPV6, IPV6_FREEBIND, &on, sizeof on) == 0);
    CHECK(bind(udp, (struct sockaddr *)&first6, sizeof first6) == 0);
    CHECK(bind(tcp, (struct sockaddr *)&first6, sizeof first6) == 0 && listen(tcp, 4096) == 0);
    watch(poller, udp);
    watch(poller, tcp);
    for (struct epoll_event event; epoll_wait(poller, &event, 1, -1) == 1;) {
        uint64_t number;
        const int fd = event.data.fd;
        if (fd == udp)
            echo_datagram(fd);
        else if (fd == tcp)
            watch(poller, accept(tcp, NULL, NULL));
        else if (read(fd, &number, sizeof number) != sizeof number ||
                 send(fd, &number, sizeof number, MSG_NOSIGNAL) < 0)
            close(fd);
    }
}

/* To a server picked at random. If that fails, so will the exchange. */
static int dial(bool is_native, int type)
{
    /* Less than TCP's first retransmission of a SYN, so that the loss of one counts. */
    static const struct timeval patience = {.tv_usec = 900000};
    const uint32_t server = htonl((uint32_t)random() % SERVERS);
    struct sockaddr_in to4 = first4;
    struct sockaddr_in6 to6 = first6;
    to4.sin_addr.s_addr |= server;
    to6.sin6_addr.s6_addr32[3] |= server;
    const int fd = socket(is_native ? AF_INET6 : AF_INET, type, 0);
    CHECK(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience) == 0);
    CHECK(setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) == 0);
    if (connect(fd, is_native ? (struct sockaddr *)&to6 : (struct sockaddr *)&to4,
                is_native ? sizeof to6 : sizeof to4) != 0)
        shutdown(fd, SHUT_RDWR);
    return fd;
}

static enum outcome exchange(int fd)
{
    const uint64_t sent = (uint64_t)random() << 32 | (uint64_t)random();
    uint64_t received = 0;
    if (send(fd, &sent, sizeof sent, MSG_NOSIGNAL) != sizeof sent)
        return REFUSED;
    if (recv(fd, &received, sizeof received, 0) < 0)
        return errno == EAGAIN ? LOST : REFUSED;
    return received == sent ? ANSWERED : MISDELIVERED;
}

static enum outcome exchange_once(bool is_native, int type)
{
    const int fd = dial(is_native, type);
    const enum outcome outcome = exchange(fd);
    close(fd);
    return outcome;
}

static void run(time_t end, long flows)
{
    static const char *const kinds[] = {"new IPv4", "new native", "IPv4 in use", "native in use"};
    long counts[COUNT(kinds)][OUTCOMES] = {0};
    int in_use[2][IN_USE];
    srandom((unsigned)getpid());
    for (int i = 0; i < 2 * IN_USE; i++)
        in_use[i % 2][i / 2] = dial(i % 2, i < IN_USE ? SOCK_STREAM : SOCK_DGRAM);
    for (long n = 0; n < flows || time(NULL) < end; n++) {
        const int type = n % 7 ? SOCK_DGRAM : SOCK_STREAM;
        counts[0][exchange_once(false, type)]++;
        if (n % 4 != 0)
            continue;
        counts[1][exchange_once(true, type)]++;
        counts[2][exchange(in_use[0][n / 4 % IN_USE])]++;
        counts[3][exchange(in_use[1][n / 4 % IN_USE])]++;
    }
    for (size_t i = 0; i < COUNT(kinds); i++)
        printf("%s,%ld,%ld,%ld,%ld\n", kinds[i], counts[i][ANSWERED], counts[i][LOST],
               counts[i][MISDELIVERED], counts[i][REFUSED]);
}

int main(int argc, char **argv)
{
    int status = 0;
    first4.sin_port = first6.sin6_port = htons(ECHO_PORT);
    if (argc == 1) {
        serve();
        return 1;
    }
    CHECK(argc == 5 && inet_pton(AF_INET, argv[3], &first4.sin_addr) == 1 &&
          inet_pton(AF_INET6, argv[4], &first6.sin6_addr) == 1);
    const pid_t child = fork();
    run(time(NULL) + strtol(argv[1], NULL, 10), strtol(argv[2], NULL, 10) / 2);
    CHECK(child == 0 || (waitpid(child, &status, 0) == child && status == 0));
    return 0;
}
