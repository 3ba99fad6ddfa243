/* Prints a host's web page. It is built with musl too. */
#include <netdb.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static int connect_to(const char *host)
{
    struct addrinfo *list = NULL;
    int fd = -1;
    if (getaddrinfo(host, "80", &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &list) != 0)
        return -1;
    for (const struct addrinfo *node = list; node && fd < 0; node = node->ai_next) {
        fd = socket(node->ai_family, SOCK_STREAM, 0);
        if (connect(fd, node->ai_addr, node->ai_addrlen) != 0) {
            close(fd);
            fd = -1;
        }
    }
    freeaddrinfo(list);
    return fd;
}

int main(int argc, char **argv)
{
    static const char request[] = "GET /\r\n";
    char page[256] = "";
    const int fd = argc == 2 ? connect_to(argv[1]) : -1;
    if (fd < 0 || send(fd, request, strlen(request), 0) < 0 ||
        poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, -1) < 0 ||
        recv(fd, page, sizeof page - 1, 0) < 0) {
        perror("fetch");
        return 1;
    }
    return fputs(page, stdout) < 0;
}
