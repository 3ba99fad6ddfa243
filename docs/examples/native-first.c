/* Prints the address to try first, with native IPv4 before a NAT64. Usage: native-first HOST */
#include <pref64.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    struct addrinfo hints = {.ai_flags = AI_POLICYTABLE, .ai_socktype = SOCK_STREAM};
    struct addrinfo *list;
    int error = getaddrinfo(argv[argc - 1], NULL, &hints, &list);
    if (error == EAI_BADFLAGS) { /* pref64 is absent or switched off. */
        hints.ai_flags = 0;
        error = getaddrinfo(argv[argc - 1], NULL, &hints, &list);
    }
    if (error) {
        fprintf(stderr, "%s\n", gai_strerror(error));
        return 1;
    }
    char text[NI_MAXHOST] = "";
    getnameinfo(list->ai_addr, list->ai_addrlen, text, sizeof text, NULL, 0, NI_NUMERICHOST);
    puts(text);
    freeaddrinfo(list);
    return 0;
}
