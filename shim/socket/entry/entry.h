/* What the files with the socket layer's entry points share. Include it first. */
#pragma once

/* The inline wrappers of _FORTIFY_SOURCE, and renaming for wider types, would clash with ours. */
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS

#include "shim/base/next.h"
#include "shim/socket/state/guard.h"

#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

/*
 * A system call spoils the processor's prediction of returns, so each frame that is open across one
 * costs some 20 ns. A call that is no socket's is therefore a tail call, and the rest is kept in
 * functions of its own.
 */
#define UNUSUAL static __attribute__((noinline))

#define UNUSED __attribute__((unused))

/*
 * For a call that never waits, and so is never interrupted, unless the supervisor of `pref64 run`
 * has trapped it.
 */
#define UNINTERRUPTED(call) ((int)TEMP_FAILURE_RETRY(call))

/* With _GNU_SOURCE, address parameters are transparent unions. */
#define ADDRESS(parameter) ((parameter).__sockaddr__)

/* 32-bit programs that are built for 64-bit time import some of these calls under other names. */
#define HAS_TIME64_NAMES (__TIMESIZE == 32)

/* Their struct timespec and struct timeval. Only the lower half of the fraction counts. */
struct time64 {
    int64_t tv_sec, tv_nsec;
};
