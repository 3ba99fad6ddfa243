/* The recv family in a process that has carried a datagram socket. */
#pragma once

#include "common/base.h"

#include <sys/socket.h>

typedef ssize_t recvmsg_function(int fd, struct msghdr *message, int flags);

/*
 * Whether a call that began in the given epoch gave nothing only because it was woken from a
 * socket that has been replaced. It must then be made again.
 */
bool receive_was_woken(int fd, ssize_t result, uint32_t epoch);

ssize_t receive_from(int fd, void *data, size_t size, int flags, struct sockaddr *address,
                     socklen_t *address_size);
ssize_t receive_message(recvmsg_function *real, int fd, struct msghdr *message, int flags);

/* deadline is on clock_now(), and like the kernel's is looked at only after each datagram. */
int receive_many(recvmsg_function *real, int fd, struct mmsghdr *messages, unsigned count,
                 int flags, uint64_t deadline);
