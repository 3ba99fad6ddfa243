/* Looks up each name in main, a thread and main again. Prints the first address or the error. */
#include <netdb.h>
#include <pthread.h>
#include <stdio.h>

static void *look_up_all(void *names)
{
    for (char **name = names; *name; name++) {
        for (int family = AF_UNSPEC; family <= AF_INET6; family += AF_INET6) {
            struct addrinfo *list = NULL;
            char text[NI_MAXHOST];
            int error = getaddrinfo(*name, NULL, &(struct addrinfo){.ai_family = family}, &list);
            if (error == 0) {
                error = getnameinfo(list->ai_addr, list->ai_addrlen, text, sizeof text, NULL, 0,
                                    NI_NUMERICHOST);
                freeaddrinfo(list);
            }
            puts(error ? gai_strerror(error) : text);
        }
    }
    return NULL;
}

int main(int argc, char **argv)
{
    pthread_t thread;
    look_up_all(argv + 1);
    if (argc < 2 || pthread_create(&thread, NULL, look_up_all, argv + 1) != 0)
        return 1;
    pthread_join(thread, NULL);
    look_up_all(argv + 1);
    return 0;
}
