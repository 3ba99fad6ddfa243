/*
 * Eight threads look up and connect while somebody else abuses the cache. Usage: churn OPERATIONS
 * Prints how often each of enum seen was. "v4.test" must be in /etc/hosts.
 */
#include "tests/programs/lookups.h"

#include <dlfcn.h>
#include <errno.h>
#include <nss.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

#define THREADS 8

static atomic_ulong tally[SEEN_COUNT];
static unsigned long operations;
static nss_gethostbyname4_r *module;

static enum seen connect_once(int type)
{
    const struct sockaddr_in to = literal_port(9);
    struct sockaddr_in6 peer = {0};
    struct sockaddr_in local = {0};
    const int fd = socket(AF_INET, type | SOCK_NONBLOCK, 0);
    enum seen seen = SEEN_WRONG;
    if (connect(fd, &to, sizeof to) != 0 && errno != EINPROGRESS)
        seen = errno == ENETUNREACH ? SEEN_STOCK : SEEN_WRONG;
    else if (syscall(SYS_getsockopt, fd, SOL_SOCKET, SO_PEERNAME, &peer,
                     &(socklen_t){sizeof peer}) == 0 &&
             getsockname(fd, &local, &(socklen_t){sizeof local}) == 0 &&
             local.sin_family == AF_INET)
        seen = classify(&peer.sin6_addr);
    close(fd);
    return seen;
}

/* ThreadSanitizer ignores all that happens inside getaddrinfo, so the module is also called
 * directly. */
static enum seen call_module(void)
{
    char buffer[1024];
    struct gaih_addrtuple *list = NULL;
    int error, h_error;
    const enum nss_status status =
        module("v4.test", &list, buffer, sizeof buffer, &error, &h_error, NULL);
    if (status != NSS_STATUS_SUCCESS)
        return status == NSS_STATUS_UNAVAIL ? SEEN_STOCK : SEEN_WRONG;
    return list->family == AF_INET ? SEEN_STOCK : classify((const struct in6_addr *)list->addr);
}

static enum seen operate(unsigned long step)
{
    const int family = step / 20 % 2 ? AF_INET6 : AF_UNSPEC;
    switch (step % 20) {
    case 0:
        return connect_once(step % 1000 ? SOCK_STREAM : SOCK_DGRAM);
    case 1:
        return look_up("v4.test", family);
    case 2:
        return call_module();
    default:
        return look_up(LITERAL, family);
    }
}

static void *work(void *unused)
{
    for (unsigned long step = 0; step < operations / THREADS; step++)
        tally[operate(step)]++;
    return unused;
}

int main(int argc, char **argv)
{
    pthread_t threads[THREADS];
    CHECK(argc == 2);
    operations = strtoul(argv[1], NULL, 10);
    module = dlsym(dlopen("libnss_pref64.so.2", RTLD_NOW), "_nss_pref64_gethostbyname4_r");
    CHECK(module);
    for (size_t i = 0; i < THREADS; i++)
        CHECK(pthread_create(&threads[i], NULL, work, NULL) == 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    for (size_t i = 0; i < SEEN_COUNT; i++)
        printf("%lu\n", tally[i]);
    return 0;
}
