/* poll() and select(). epoll needs no such care: its sleepers go with the registration. */
#include "shim/socket/entry/entry.h"

#include "shim/socket/translate/sleep.h"

#include <signal.h>
#include <string.h>

/*
 * Defines an entry point. With other threads about, it takes its call through the guards, and makes
 * it again if it was woken. shorten is the statement that takes the time slept off the timeout.
 */
#define DEFINE_SLEEPER(function, parameters, arguments, begin, shorten)                            \
    EXPORT int function parameters;                                                                \
    UNUSUAL int guarded_##function parameters                                                      \
    {                                                                                              \
        struct sleep sleep;                                                                        \
        while (begin) {                                                                            \
            const int result = NEXT(function) arguments;                                           \
            if (!sleep_end(&sleep, result))                                                        \
                return result;                                                                     \
            shorten;                                                                               \
        }                                                                                          \
        return NEXT(function) arguments;                                                           \
    }                                                                                              \
    int function parameters                                                                        \
    {                                                                                              \
        return sleep_may_matter() ? guarded_##function arguments : NEXT(function) arguments;       \
    }

#define BEGIN_POLL sleep_begin_poll(&sleep, entries, count)
#define BEGIN_SELECT sleep_begin_select(&sleep, count, read, write, except)

#define SHORTEN_MILLISECONDS timeout = (int)sleep_time_left(&sleep, timeout)
#define SHORTEN(type)                                                                              \
    if (timeout && timeout->tv_sec < INT32_MAX) {                                                  \
        const int64_t ms =                                                                         \
            sleep_time_left(&sleep, timeout->tv_sec * INT64_C(1000) +                              \
                                        ((long)timeout->tv_nsec + 999999) / 1000000);              \
        timeout = memcpy(sleep.new_timeout,                                                        \
                         &(struct type){.tv_sec = ms / 1000, .tv_nsec = ms % 1000 * 1000000},      \
                         sizeof *timeout);                                                         \
    }
/* The kernel counts select's timeout down by itself. */
#define LEAVE_AS_IT_IS (void)0

/* clang-format off */

#define POLLED struct pollfd *entries, nfds_t count
#define SELECTED int count, fd_set *read, fd_set *write, fd_set *except

#define DEFINE_FOR_TIME(ppoll, ppoll_chk, pselect, select, spec, value) \
    DEFINE_SLEEPER(ppoll, (POLLED, const struct spec *timeout, const sigset_t *mask), \
                   (entries, count, timeout, mask), BEGIN_POLL, SHORTEN(spec)) \
    DEFINE_SLEEPER(ppoll_chk, \
                   (POLLED, const struct spec *timeout, const sigset_t *mask, size_t room), \
                   (entries, count, timeout, mask, room), BEGIN_POLL, SHORTEN(spec)) \
    DEFINE_SLEEPER(pselect, (SELECTED, const struct spec *timeout, const sigset_t *mask), \
                   (count, read, write, except, timeout, mask), BEGIN_SELECT, SHORTEN(spec)) \
    DEFINE_SLEEPER(select, (SELECTED, struct value *timeout), \
                   (count, read, write, except, timeout), BEGIN_SELECT, LEAVE_AS_IT_IS)

DEFINE_SLEEPER(poll, (POLLED, int timeout), (entries, count, timeout), BEGIN_POLL,
               SHORTEN_MILLISECONDS)
DEFINE_SLEEPER(__poll_chk, (POLLED, int timeout, size_t room), (entries, count, timeout, room),
               BEGIN_POLL, SHORTEN_MILLISECONDS)
DEFINE_FOR_TIME(ppoll, __ppoll_chk, pselect, select, timespec, timeval)
#if HAS_TIME64_NAMES
DEFINE_FOR_TIME(__ppoll64, __ppoll64_chk, __pselect64, __select64, time64, time64)
#endif
