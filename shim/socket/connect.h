/* connect(), after the kernel has had its try. */
#pragma once

#include <sys/socket.h>

/* Takes the kernel's result, with its errno, and gives the program's. */
int connect_again(int fd, const struct sockaddr *address, socklen_t size, int result);
