/* sendto(), sendmsg() and sendmmsg(), after the kernel has had its try. */
#pragma once

#include <sys/socket.h>

/* Each takes the kernel's result, with its errno, and gives the program's. */
ssize_t send_again(int fd, const struct msghdr *message, int flags, ssize_t result);
ssize_t send_to_again(int fd, const void *data, size_t size, int flags,
                      const struct sockaddr *address, socklen_t address_size, ssize_t result);
int send_many_again(int fd, struct mmsghdr *messages, unsigned count, int flags, int result);
