/*
 * Two threads send the first datagrams of each of many sockets at the same moment, to two peers.
 *   race sockets   fails unless both peers see one port, which no other socket has
 *   race mirror    the peers, which answer with the port that they see
 */
#include "tests/programs/lookups.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#define PORT 4005
#define SOCKETS 6000
#define FIRST_PEER 0xc6120001U /* 198.18.0.1 */

static _Atomic int current = -1, arrived;

/* Both threads leave the wait within nanoseconds, as none that sleeps would. */
static void send_together(int round, uint32_t peer)
{
    const struct sockaddr_in to = {AF_INET, htons(PORT), {htonl(peer)}, {0}};
    arrived++;
    for (unsigned spins = 1; arrived < 2 * (round + 1); spins++)
        if (spins % 100000 == 0)
            sched_yield();
    CHECK(sendto(current, "x", 1, 0, &to, sizeof to) == 1);
}

static void *second_thread(void *unused)
{
    for (int round = 0; round < SOCKETS; round++)
        send_together(round, FIRST_PEER + 1);
    return unused;
}

static void sockets(void)
{
    static bool seen[65536];
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, second_thread, NULL) == 0);
    for (int round = 0; round < SOCKETS; round++) {
        const struct sockaddr_in own = {AF_INET, htons((uint16_t)(40000 + round)), {0}, {0}};
        in_port_t ports[2];
        current = socket(AF_INET, SOCK_DGRAM, 0);
        CHECK(bind(current, &own, sizeof own) == 0);
        setsockopt(current, SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){20, 0},
                   sizeof(struct timeval));
        send_together(round, FIRST_PEER);
        for (size_t i = 0; i < COUNT(ports); i++)
            CHECK(recv(current, &ports[i], sizeof ports[i], 0) == sizeof ports[i]);
        CHECK(ports[0] == ports[1] && !seen[ports[0]]);
        seen[ports[0]] = true;
        close(current);
    }
}

static void mirror(void)
{
    const struct sockaddr_in6 own = {.sin6_family = AF_INET6, .sin6_port = htons(PORT)};
    const int fd = socket(AF_INET6, SOCK_DGRAM, 0), ready = socket(AF_INET6, SOCK_STREAM, 0);
    const int on = 1;
    CHECK(setsockopt(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, &on, sizeof on) == 0);
    CHECK(setsockopt(fd, IPPROTO_IPV6, IPV6_FREEBIND, &on, sizeof on) == 0);
    CHECK(bind(fd, &own, sizeof own) == 0 && bind(ready, &own, sizeof own) == 0 &&
          listen(ready, 1) == 0);
    for (;;) {
        struct sockaddr_in6 peer;
        in_port_t port;
        struct cmsghdr control[4];
        struct iovec data = {&port, sizeof port};
        struct msghdr message = {&peer, sizeof peer, &data, 1, control, sizeof control, 0};
        CHECK(recvmsg(fd, &message, 0) > 0);
        port = peer.sin6_port;
        CHECK(sendmsg(fd, &message, 0) > 0);
    }
}

int main(int argc, char **argv)
{
    static const struct test_case cases[] = {{"sockets", sockets}, {"mirror", mirror}};
    return argc == 2 ? run_case(cases, COUNT(cases), argv[1]) : 2;
}
