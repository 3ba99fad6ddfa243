/*
 * Has root run a step for a helper that has given up root. All that passes between them is a byte
 * for each wake-up. A helper that starts as root forks a child to read them. Any other writes them
 * to the FIFO of a socket unit, whose service reads them.
 */
#pragma once

#include "common/base.h"

#include <sys/types.h>

#define NO_REPEAT (-1)

struct runner {
    const char *fifo;
    /* Gives the milliseconds after which it is to run again unasked, or NO_REPEAT. */
    int (*step)(void);
    pid_t child; /* 0 if there is none. */
    int to_child;
};

/* Call it before giving up root. Without root it does nothing. */
void runner_start(struct runner *runner);
bool runner_has_child(const struct runner *runner);
/* Nothing can start another child, once we have given up root. */
bool runner_has_died(struct runner *runner);
/* Wake-ups that come during a step lead to one more. */
void runner_wake(const struct runner *runner);
/* Wakes the child for the last time, if there is one, and waits for it to finish. */
void runner_stop(const struct runner *runner);

/* For the service, whose input is the FIFO. It returns when no wake-up has come for a while. */
void runner_serve(const struct runner *runner);
