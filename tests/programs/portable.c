/*
 * The main job, and each wrapped call whose types depend on the machine or on the width of time_t.
 * Usage: portable [lookups] [sockets] [datagrams]
 */
#include "tests/programs/lookups.h"

#include <fcntl.h>
#include <poll.h>
#include <stdalign.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#define FAR 0xc0000201U
#define PATIENCE 20

static struct sockaddr_in far(uint16_t port)
{
    return (struct sockaddr_in){AF_INET, htons(port), {htonl(FAR)}, {0}};
}

static void check_synthesized(const struct addrinfo *list)
{
    const struct sockaddr_in6 *first = (const void *)list->ai_addr;
    CHECK(list->ai_family == AF_INET6 && first->sin6_addr.s6_addr32[0] == htonl(0x20010db8) &&
          first->sin6_addr.s6_addr32[3] == htonl(FAR));
}

static void lookups(void)
{
    struct addrinfo *list = NULL;
    struct gaicb request = {.ar_name = "192.0.2.1"};
    CHECK(getaddrinfo("192.0.2.1", NULL, NULL, &list) == 0);
    check_synthesized(list);
    CHECK(getaddrinfo("www.test", NULL, NULL, &list) == 0);
    check_synthesized(list);
    CHECK(getaddrinfo_a(GAI_NOWAIT, &(struct gaicb *){&request}, 1, NULL) == 0);
    CHECK(gai_suspend(&(const struct gaicb *){&request}, 1,
                      &(struct timespec){.tv_sec = PATIENCE}) == 0);
    check_synthesized(request.ar_result);
}

static void sockets(void)
{
    static const char request[] = "GET / HTTP/1.0\r\n\r\n";
    const struct sockaddr_in to = far(80);
    struct sockaddr_in peer = {0};
    struct timeval timeout = {.tv_sec = PATIENCE};
    struct epoll_event event = {EPOLLIN, {.u64 = UINT64_MAX - 1}};
    char reply[5] = "";
    const int fd = socket(AF_INET, SOCK_STREAM, 0);
    const int epoll = epoll_create1(0);
    CHECK(setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) == 0);
    CHECK(fcntl(fd, F_SETFD, FD_CLOEXEC) == 0 && epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &event) == 0);
    CHECK(connect(fd, (const void *)&to, sizeof to) == 0 && fcntl(fd, F_GETFD) == FD_CLOEXEC);
    CHECK(getpeername(fd, (void *)&peer, &(socklen_t){sizeof peer}) == 0 &&
          memcmp(&peer, &to, sizeof to) == 0);
    timeout.tv_sec = 0;
    CHECK(getsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &timeout, &(socklen_t){sizeof timeout}) == 0 &&
          timeout.tv_sec == PATIENCE);
    CHECK(send(fd, request, strlen(request), 0) > 0);
    event.data.u64 = 0;
    CHECK(epoll_wait(epoll, &event, 1, PATIENCE * 1000) == 1 && event.data.u64 == UINT64_MAX - 1);
    CHECK(recv(fd, reply, sizeof reply - 1, 0) > 0 && strcmp(reply, "HTTP") == 0);
}

static void check_received(const struct msghdr *message)
{
    const struct sockaddr_in from = far(7);
    const struct cmsghdr *item = CMSG_FIRSTHDR(message);
    struct timeval stamp;
    CHECK(message->msg_namelen == sizeof from &&
          memcmp(message->msg_name, &from, sizeof from) == 0);
    while (item && item->cmsg_type != SCM_TIMESTAMP)
        item = CMSG_NXTHDR((struct msghdr *)message, (struct cmsghdr *)item);
    CHECK(item && item->cmsg_len == CMSG_LEN(sizeof stamp));
    memcpy(&stamp, CMSG_DATA(item), sizeof stamp);
    CHECK(time(NULL) + 1 >= stamp.tv_sec && time(NULL) - stamp.tv_sec < PATIENCE);
}

static void datagrams(void)
{
    struct sockaddr_in address = far(7);
    alignas(struct cmsghdr) char control[128];
    struct mmsghdr batch = {.msg_hdr = {.msg_name = &address,
                                        .msg_namelen = sizeof address,
                                        .msg_iov = &(struct iovec){(char[]){"x"}, 1},
                                        .msg_iovlen = 1}};
    struct msghdr *message = &batch.msg_hdr;
    fd_set set;
    int waiting = 0;
    const int fd = socket(AF_INET, SOCK_DGRAM, 0);
    CHECK(setsockopt(fd, SOL_SOCKET, SO_TIMESTAMP, &(int){1}, sizeof(int)) == 0);
    CHECK(sendmsg(fd, message, 0) == 1 && sendmmsg(fd, &batch, 1, 0) == 1);
    CHECK(ppoll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1,
                &(struct timespec){.tv_sec = PATIENCE}, NULL) == 1);
    CHECK(ioctl(fd, FIONREAD, &waiting) == 0 && waiting == 1);
    message->msg_control = control;
    message->msg_controllen = sizeof control;
    CHECK(recvmsg(fd, message, 0) == 1);
    check_received(message);
    FD_ZERO(&set);
    FD_SET(fd, &set);
    CHECK(select(fd + 1, &set, NULL, NULL, &(struct timeval){.tv_sec = PATIENCE}) == 1);
    message->msg_controllen = sizeof control;
    CHECK(recvmmsg(fd, &batch, 1, 0, &(struct timespec){.tv_sec = PATIENCE}) == 1);
    check_received(message);
}

int main(int argc, char **argv)
{
    alarm(3 * PATIENCE);
    for (int i = 1; i < argc; i++)
        (strcmp(argv[i], "lookups") == 0   ? lookups
         : strcmp(argv[i], "sockets") == 0 ? sockets
                                           : datagrams)();
    printf("%zu-bit pointers, %zu-bit time_t\n", 8 * sizeof(void *), 8 * sizeof(time_t));
    return 0;
}
