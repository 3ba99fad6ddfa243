/* The send family, on a socket that has a record. */
#pragma once

#include "shim/socket/state/record.h"

#include <sys/socket.h>

/* Makes the call that the program made, which is all that its seccomp filter may allow. */
typedef ssize_t send_function(int fd, const struct msghdr *message, int flags);

ssize_t send_message(send_function *real, int fd, struct record *record,
                     const struct msghdr *message, int flags);
