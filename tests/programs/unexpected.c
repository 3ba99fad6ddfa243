/* Ordinary calls, in conditions under which a wrapper can do harm that libc's function cannot. */
#include <arpa/inet.h>
#include <netdb.h>
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define SERVER "198.51.100.7"
#define RECHECK_US 600000 /* Long enough for the libraries to read their files again. */

static atomic_bool done;

/* MemorySanitizer goes on taking this part of the stack for unwritten, whatever the shim writes. */
static __attribute__((noinline)) void leave_stack_unwritten(void)
{
    char unwritten[32768];
    __asm__ volatile("" : : "r"(unwritten) : "memory");
}

static int connected_socket(void)
{
    leave_stack_unwritten();
    const struct sockaddr_in server = {AF_INET, htons(9), {inet_addr(SERVER)}, {0}};
    const int fd = socket(AF_INET, SOCK_DGRAM, 0);
    if (connect(fd, (const struct sockaddr *)&server, sizeof server) == 0)
        send(fd, "x", 1, 0);
    return fd;
}

static void look_up(const char *name, int family)
{
    const struct addrinfo hints = {.ai_family = family, .ai_socktype = SOCK_STREAM};
    struct addrinfo *list;
    leave_stack_unwritten();
    if (getaddrinfo(name, NULL, &hints, &list) == 0)
        freeaddrinfo(list);
}

/* The one pollfd lies in a heap block of which the rest was never written. */
static void *use_sockets(void *unused)
{
    struct pollfd *block = malloc(1536 * sizeof *block);
    struct pollfd *entry = block + 1000;
    const int idle = socket(AF_INET, SOCK_DGRAM, 0);
    *entry = (struct pollfd){idle, POLLIN, 0};
    poll(entry, 1, 1);
    close(connected_socket());
    close(idle);
    free(block);
    return unused;
}

static void *use_lookups(void *unused)
{
    for (int i = 0; i < 20; i++) {
        look_up(SERVER, AF_UNSPEC);
        look_up("v4.test", i % 2 ? AF_INET6 : AF_UNSPEC);
    }
    return unused;
}

static void in_two_threads(void *(*work)(void *))
{
    pthread_t threads[2];
    for (int i = 0; i < 2; i++)
        pthread_create(&threads[i], NULL, work, NULL);
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
}

static int make_calls(void)
{
    const int fd = connected_socket();
    in_two_threads(use_sockets);
    const pid_t child = fork();
    if (child == 0)
        _exit(connected_socket() < 0);
    int status = 1;
    waitpid(child, &status, 0);
    return close(dup(fd)) != 0 || status != 0;
}

/* As another thread may see it while setenv() moves it. */
static int without_an_environment(void)
{
    environ = (char **)8;
    close(connected_socket());
    usleep(RECHECK_US);
    close(connected_socket());
    _exit(0);
}

static void *call_until_done(void *unused)
{
    while (!done) {
        close(connected_socket());
        look_up(SERVER, AF_UNSPEC);
    }
    return unused;
}

static int while_setting_variables(void)
{
    pthread_t thread;
    char name[16];
    pthread_create(&thread, NULL, call_until_done, NULL);
    for (int i = 0; i < 5000; i++) {
        snprintf(name, sizeof name, "V%d", i);
        setenv(name, "1", 1);
    }
    done = true;
    return pthread_join(thread, NULL);
}

int main(int argc, char **argv)
{
    const char *name = argc == 2 ? argv[1] : "";
    if (strcmp(name, "environment") == 0)
        return without_an_environment();
    if (strcmp(name, "setenv") == 0)
        return while_setting_variables();
    if (strcmp(name, "calls") == 0)
        return make_calls();
    if (strcmp(name, "lookups") != 0)
        return 2;
    in_two_threads(use_lookups);
    return 0;
}
