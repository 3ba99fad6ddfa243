/* Reads what the program has passed, where the kernel has not vouched for it yet. */
#pragma once

#include "common/socket/kernel.h"

/* Whether we may read there. If not, leave the call to the kernel, which gives EFAULT. */
bool argument_is_readable(const void *start, size_t size);

/* False unless it is a whole address of either family. */
bool argument_address(const struct sockaddr *address, socklen_t size, union address *copy);
