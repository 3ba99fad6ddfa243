/* Tells which addresses of a host go through a NAT64. Usage: synthetic HOST */
#include <pref64.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    struct addrinfo hints = {.ai_flags = AI_SYNTHETIC, .ai_socktype = SOCK_STREAM};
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
    for (const struct addrinfo *node = list; node; node = node->ai_next) {
        char text[NI_MAXHOST] = "";
        getnameinfo(node->ai_addr, node->ai_addrlen, text, sizeof text, NULL, 0, NI_NUMERICHOST);
        if (AI_SY(node->ai_flags))
            printf("%s synthetic /%d\n", text, AI_SY_PREFIX_LENGTH(node->ai_flags));
        else
            printf("%s\n", text);
    }
    freeaddrinfo(list);
    return 0;
}
