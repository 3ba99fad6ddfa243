/*
 * Prints, for each call that the shim wraps, the CPU nanoseconds that it takes through the shim and
 * without. Usage: wrapped ADDRESS [threaded]
 * Those that receive find nothing, which is the least that the kernel can do.
 */
#include "tests/programs/lookups.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <gnu/lib-names.h>
#include <poll.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define ROUNDS 501
#define ROUND_NS 100000

static void *libraries[2];

static double nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static int by_size(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

static double median(double *values)
{
    qsort(values, ROUNDS, sizeof *values, by_size);
    return values[ROUNDS / 2];
}

/* The statement calls f. The sides take turns, and the difference is the median of each turn's. */
#define MEASURE(function, statement)                                                               \
    do {                                                                                           \
        double own[ROUNDS], extra[ROUNDS];                                                         \
        long count = 4;                                                                            \
        for (int round = -3; round < ROUNDS; round++) {                                            \
            double took[2];                                                                        \
            for (int turn = 0; turn < 2; turn++) {                                                 \
                const int side = (turn + round) & 1;                                               \
                __typeof__(function) *f = dlsym(libraries[side], #function);                       \
                const double begun = nanoseconds();                                                \
                for (long i = 0; i < count; i++)                                                   \
                    statement;                                                                     \
                took[side] = (nanoseconds() - begun) / (double)count;                              \
            }                                                                                      \
            if (round < 0) {                                                                       \
                count = (long)(ROUND_NS / took[1]) + 1;                                            \
                continue;                                                                          \
            }                                                                                      \
            own[round] = took[1];                                                                  \
            extra[round] = took[0] - took[1];                                                      \
        }                                                                                          \
        printf("%s %.1f %.1f\n", #function, median(own) + median(extra), median(own));             \
    } while (0)

static void *idle(void *unused)
{
    pause();
    return unused;
}

static void fork_once(__typeof__(fork) *function)
{
    const pid_t child = function();
    if (child == 0)
        _exit(0);
    waitpid(child, NULL, 0);
}

int main(int argc, char **argv)
{
    struct sockaddr_in peer = {AF_INET, htons(9), {0}, {0}};
    struct sockaddr_in name = {.sin_family = AF_INET};
    pthread_t thread;
    CHECK(argc > 1 && inet_aton(argv[1], &peer.sin_addr));
    CHECK(argc == 2 || pthread_create(&thread, NULL, idle, NULL) == 0);
    libraries[0] = RTLD_DEFAULT;
    libraries[1] = dlopen(LIBC_SO, RTLD_NOW);
    const int in = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0);
    const int out = socket(AF_INET, SOCK_DGRAM, 0);
    const int listener = socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0);
    const int epoll = epoll_create1(0);
    char data[64] = "";
    int number = 1;
    socklen_t size = sizeof name;
    struct iovec vector = {data, sizeof data};
    struct mmsghdr sent = {{&peer, sizeof peer, &vector, 1, NULL, 0, 0}, 0};
    struct mmsghdr got = {{&name, sizeof name, &vector, 1, NULL, 0, 0}, 0};
    struct pollfd entry = {in, POLLIN, 0};
    struct epoll_event event = {.events = EPOLLIN};
    const struct timespec no_wait = {0};
    fd_set set = {0};
    CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, in, &event) == 0 && bind(in, &name, size) == 0);
    CHECK(getsockname(in, &name, &size) == 0 && sendto(in, "", 1, 0, &name, size) == 1);
    CHECK(poll(&entry, 1, -1) == 1 && recv(in, data, 1, 0) == 1 && listen(listener, 1) == 0);
    name = (struct sockaddr_in){.sin_family = AF_INET};

    MEASURE(socket, close(f(AF_INET, SOCK_DGRAM, 0)));
    MEASURE(bind, ({
                const int fd = socket(AF_INET, SOCK_DGRAM, 0);
                CHECK(f(fd, &name, sizeof name) == 0 && close(fd) == 0);
            }));
    MEASURE(socketpair, ({
                int pair[2];
                CHECK(f(AF_UNIX, SOCK_STREAM, 0, pair) == 0 && !close(pair[0]) && !close(pair[1]));
            }));
    MEASURE(accept, CHECK(f(listener, NULL, NULL) < 0));
    MEASURE(connect, f(out, &peer, sizeof peer));
    MEASURE(getsockname, f(in, &name, &size));
    MEASURE(getpeername, f(out, &name, &size));
    MEASURE(getsockopt, f(in, SOL_SOCKET, SO_ERROR, &number, &(socklen_t){sizeof number}));
    MEASURE(setsockopt, f(in, SOL_SOCKET, SO_BROADCAST, &number, sizeof number));
    MEASURE(ioctl, f(in, FIONREAD, &number));
    MEASURE(fcntl, f(in, F_SETFL, O_NONBLOCK));
    MEASURE(dup, close(f(in)));
    MEASURE(epoll_create1, close(f(0)));
    MEASURE(epoll_ctl, f(epoll, EPOLL_CTL_MOD, in, &event));
    MEASURE(send, f(out, data, sizeof data, 0));
    MEASURE(sendto, f(out, data, sizeof data, 0, &peer, sizeof peer));
    MEASURE(sendmsg, f(out, &sent.msg_hdr, 0));
    MEASURE(sendmmsg, f(out, &sent, 1, 0));
    MEASURE(read, CHECK(f(in, data, sizeof data) < 0));
    MEASURE(readv, CHECK(f(in, &vector, 1) < 0));
    MEASURE(recv, f(in, data, sizeof data, 0));
    MEASURE(recvfrom, f(in, data, sizeof data, 0, &name, &size));
    MEASURE(recvmsg, f(in, &got.msg_hdr, 0));
    MEASURE(recvmmsg, f(in, &got, 1, 0, NULL));
    MEASURE(poll, f(&entry, 1, 0));
    MEASURE(ppoll, f(&entry, 1, &no_wait, NULL));
    MEASURE(select, (FD_SET(in, &set), f(in + 1, &set, NULL, NULL, &(struct timeval){0})));
    MEASURE(pselect, (FD_SET(in, &set), f(in + 1, &set, NULL, NULL, &no_wait, NULL)));
    MEASURE(prctl, f(PR_GET_DUMPABLE));
    MEASURE(syscall, f(SYS_getppid));
    MEASURE(fork, fork_once(f));
    return 0;
}
