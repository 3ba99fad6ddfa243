/* A child that stays root for one step. It reads nothing from its parent but a wake-up. */
#pragma once

#include "common/base.h"

#include <sys/types.h>

/* All zero is one that has not been started. */
struct runner {
    pid_t process;
    int wake_up;
};

#define NO_REPEAT (-1)

/*
 * Does nothing unless we are root. False, with errno, if it fails. The step gives the milliseconds
 * after which it is to run again unasked, or NO_REPEAT.
 */
bool runner_start(struct runner *runner, int (*step)(void));
bool runner_runs(const struct runner *runner);
/* Whether it was started and has ended. Nothing can start another, once we have given up root. */
bool runner_has_died(struct runner *runner);
/* Wake-ups that come during a step lead to one more. */
void runner_wake(const struct runner *runner);
/* Wakes it for the last time, and waits for it to finish. */
void runner_stop(const struct runner *runner);
