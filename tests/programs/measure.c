/*
 * Prints the microseconds that one operation takes; for connect and sendto, of CPU time.
 *   measure lookup COUNT NAME FAMILY FLAGS THREADS
 *   measure start COUNT
 *   measure sendto COUNT ADDRESS     to port 4002
 *   measure connect COUNT ADDRESS IDLE_SOCKETS   each registered with epoll first
 *   measure dial COUNT ADDRESS       connections without epoll
 *   measure stream MEBIBYTES HOST    to port 4001
 *   measure download MEBIBYTES HOST  from port 4003
 *   measure round-trip COUNT HOST    one byte over TCP, to port 4004
 *   measure flows COUNT ADDRESS FLOWS   datagrams by turns to so many addresses, from that one on
 *   measure sink                     the far end of all these
 */
#include "tests/programs/lookups.h"

#include <pthread.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static char **arguments;
static long count;
static char block[1 << 20];

static int number(int index)
{
    return (int)strtol(arguments[index], NULL, 10);
}

static void *look_up_often(void *times)
{
    const struct addrinfo hints = {
        .ai_flags = number(3), .ai_family = number(2), .ai_socktype = SOCK_STREAM};
    for (long i = 0; i < *(long *)times; i++) {
        struct addrinfo *list = NULL;
        CHECK(getaddrinfo(arguments[1], NULL, &hints, &list) == 0);
        freeaddrinfo(list);
    }
    return NULL;
}

static void lookup(void)
{
    pthread_t threads[16];
    const int others = number(4) - 1;
    CHECK(others >= 0 && others < (int)COUNT(threads));
    for (int i = 0; i < others; i++)
        CHECK(pthread_create(&threads[i], NULL, look_up_often, &count) == 0);
    look_up_often(&count);
    for (int i = 0; i < others; i++)
        pthread_join(threads[i], NULL);
}

static void start(void)
{
    for (long i = 0; i < count; i++) {
        pid_t child;
        CHECK(posix_spawn(&child, "/bin/true", NULL, NULL, (char *[]){"true", NULL}, environ) == 0);
        waitpid(child, NULL, 0);
    }
}

static struct addrinfo *resolve(const char *address, const char *port, int type)
{
    const bool is_name = strspn(address, "0123456789abcdef.:") < strlen(address);
    const struct addrinfo hints = {.ai_flags = is_name ? 0 : AI_NUMERICHOST, .ai_socktype = type};
    struct addrinfo *list = NULL;
    CHECK(getaddrinfo(address, port, &hints, &list) == 0);
    return list;
}

static void datagrams(void)
{
    const struct addrinfo *to = resolve(arguments[1], "4002", SOCK_DGRAM);
    const int fd = socket(to->ai_family, SOCK_DGRAM, 0);
    for (long i = 0; i < count; i++)
        CHECK(sendto(fd, block, 64, 0, to->ai_addr, to->ai_addrlen) == 64);
}

static int registered_socket(int family)
{
    static int epoll;
    if (epoll == 0)
        epoll = epoll_create1(0);
    const int fd = socket(family, SOCK_STREAM, 0);
    CHECK(epoll_ctl(epoll, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN | EPOLLET}) ==
          0);
    return fd;
}

static int open_stream(const char *port, bool registered)
{
    struct addrinfo *to = resolve(arguments[1], port, SOCK_STREAM);
    const int fd =
        registered ? registered_socket(to->ai_family) : socket(to->ai_family, SOCK_STREAM, 0);
    CHECK(connect(fd, to->ai_addr, to->ai_addrlen) == 0);
    freeaddrinfo(to);
    return fd;
}

static void finish_stream(int fd)
{
    CHECK(shutdown(fd, SHUT_WR) == 0 && read(fd, block, 1) == 0 && close(fd) == 0);
}

static void connects(void)
{
    for (long i = 0; i < count; i++)
        finish_stream(open_stream("4001", true));
}

static void dial(void)
{
    for (long i = 0; i < count; i++)
        finish_stream(open_stream("4001", false));
}

static void stream(void)
{
    const int fd = open_stream("4001", false);
    for (long i = 0; i < count; i++)
        CHECK(send(fd, block, sizeof block, 0) == sizeof block);
    finish_stream(fd);
}

static void download(void)
{
    const int fd = open_stream("4003", false);
    for (long i = 0; i < count; i++)
        CHECK(recv(fd, block, sizeof block, MSG_WAITALL) == sizeof block);
}

static void round_trips(void)
{
    const int fd = open_stream("4004", false);
    for (long i = 0; i < count; i++)
        CHECK(write(fd, block, 1) == 1 && read(fd, block, 1) == 1);
}

/* From a fixed port, so that each run finds the flows of the last. */
static void flows(void)
{
    const struct addrinfo *to = resolve(arguments[1], "4002", SOCK_DGRAM);
    const bool ipv4 = to->ai_family == AF_INET;
    const struct addrinfo *own = resolve(ipv4 ? "0.0.0.0" : "::", "40000", SOCK_DGRAM);
    uint32_t *end = ipv4 ? &((struct sockaddr_in *)to->ai_addr)->sin_addr.s_addr
                         : &((struct sockaddr_in6 *)to->ai_addr)->sin6_addr.s6_addr32[3];
    const uint32_t first = ntohl(*end), peers = (uint32_t)number(2);
    const int fd = socket(to->ai_family, SOCK_DGRAM, 0);
    CHECK(bind(fd, own->ai_addr, own->ai_addrlen) == 0);
    for (long i = 0; i < count; i++) {
        *end = htonl(first + (uint32_t)i % peers);
        CHECK(sendto(fd, block, 64, 0, to->ai_addr, to->ai_addrlen) == 64);
    }
}

/* Each connection to the port is read from, written to, or both by turns, until it ends. */
static void serve(const char *port, bool reads, bool writes)
{
    const struct addrinfo *any = resolve("::", port, SOCK_STREAM);
    const int listener = socket(AF_INET6, SOCK_STREAM, 0);
    CHECK(bind(listener, any->ai_addr, any->ai_addrlen) == 0 && listen(listener, 9) == 0);
    for (int fd; (fd = accept(listener, NULL, NULL)) >= 0; close(fd)) {
        for (ssize_t size = 1; size > 0;) {
            size = reads ? read(fd, block, sizeof block) : (ssize_t)sizeof block;
            if (writes && size > 0)
                size = send(fd, block, (size_t)size, MSG_NOSIGNAL);
        }
    }
}

static void sink(void)
{
    const struct addrinfo *drain = resolve("::", "4002", SOCK_DGRAM);
    CHECK(bind(socket(AF_INET6, SOCK_DGRAM, 0), drain->ai_addr, drain->ai_addrlen) == 0);
    if (fork() == 0)
        serve("4003", false, true);
    else if (fork() == 0)
        serve("4004", true, true);
    else
        serve("4001", true, false);
}

static double microseconds(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e6 + (double)now.tv_nsec / 1e3;
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        int argc;
        void (*run)(void);
    } cases[] = {
        {"lookup", 7, lookup},    {"start", 3, start},       {"sendto", 4, datagrams},
        {"connect", 5, connects}, {"stream", 4, stream},     {"sink", 2, sink},
        {"dial", 4, dial},        {"download", 4, download}, {"round-trip", 4, round_trips},
        {"flows", 5, flows}};
    for (size_t i = 0; i < COUNT(cases); i++) {
        if (argc != cases[i].argc || strcmp(argv[1], cases[i].name) != 0)
            continue;
        arguments = argv + 2;
        count = argc > 2 ? number(0) : 1;
        if (cases[i].run == lookup)
            look_up_often(&(long){1}); /* Loads the modules. */
        for (int idle = cases[i].run == connects ? number(2) : 0; idle > 0; idle--)
            registered_socket(AF_INET);
        const clockid_t clock = cases[i].run == connects || cases[i].run == datagrams
                                    ? CLOCK_PROCESS_CPUTIME_ID
                                    : CLOCK_MONOTONIC;
        const double begun = microseconds(clock);
        cases[i].run();
        printf("%f\n", (microseconds(clock) - begun) / (double)count);
        return 0;
    }
    return 2;
}
