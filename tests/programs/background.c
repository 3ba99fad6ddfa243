/* Prints what getaddrinfo_a gives. Usage: background wait|suspend|signal NAME... */
#include "tests/programs/lookups.h"

#include <signal.h>
#include <stdio.h>

static void print(struct gaicb *request)
{
    CHECK(gai_error(request) == 0);
    printf("%s", request->ar_name);
    for (const struct addrinfo *node = request->ar_result; node; node = node->ai_next) {
        char text[NI_MAXHOST];
        CHECK(getnameinfo(node->ai_addr, node->ai_addrlen, text, sizeof text, NULL, 0,
                          NI_NUMERICHOST) == 0);
        printf(" %s", text);
    }
    printf("\n");
    freeaddrinfo(request->ar_result);
}

int main(int argc, char **argv)
{
    static const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    static struct gaicb requests[8];
    struct gaicb *list[COUNT(requests)];
    const int count = argc - 2;
    CHECK(count > 0 && count <= (int)COUNT(requests));
    for (int i = 0; i < count; i++) {
        requests[i] = (struct gaicb){.ar_name = argv[i + 2], .ar_request = &hints};
        list[i] = &requests[i];
    }
    sigset_t done;
    sigemptyset(&done);
    sigaddset(&done, SIGUSR1);
    sigprocmask(SIG_BLOCK, &done, NULL);
    struct sigevent notice = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
    CHECK(getaddrinfo_a(strcmp(argv[1], "wait") == 0 ? GAI_WAIT : GAI_NOWAIT, list, count,
                        &notice) == 0);
    const struct gaicb *const *waited = (const struct gaicb *const *)list;
    if (strcmp(argv[1], "signal") == 0)
        CHECK(sigwaitinfo(&done, NULL) == SIGUSR1);
    /* One at a time: with several, glibc may leave a pointer to its stack behind. */
    for (int i = 0; strcmp(argv[1], "suspend") == 0 && i < count; i++) {
        CHECK(gai_suspend(&waited[i], 1, NULL) == 0 || i > 0);
        CHECK(gai_suspend(&waited[i], 1, NULL) == EAI_ALLDONE);
    }
    for (int i = 0; i < count; i++)
        print(list[i]);
    return 0;
}
