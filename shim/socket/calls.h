/* What the files with the socket layer's entry points share. Include it first. */
#pragma once

/* The inline wrappers of _FORTIFY_SOURCE, and renaming for 64-bit time, would clash with ours. */
#undef _FORTIFY_SOURCE
#undef _TIME_BITS

#include "shim/next.h"
#include "shim/socket/mark.h"

#include <sys/socket.h>

/* With _GNU_SOURCE, address parameters are transparent unions. */
#define ADDRESS(parameter) ((parameter).__sockaddr__)

/* 32-bit programs that are built for 64-bit time import some of these calls under other names. */
#define HAS_TIME64_NAMES (__TIMESIZE == 32)
