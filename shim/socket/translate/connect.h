/* connect() and bind() on a socket that has a record. */
#pragma once

#include "shim/socket/state/record.h"

#include <sys/socket.h>

int connect_recorded(int fd, struct record *record, const struct sockaddr *address, socklen_t size);
int bind_recorded(int fd, struct record *record, const struct sockaddr *address, socklen_t size);
