/* A stack of our own, for work that the caller's may be too small for. */
#pragma once

#include "common/base.h"

#include <signal.h>

/* The caller as it was before the switch. */
struct suspended {
    const void *frame;
    const sigset_t *blocked;
};

typedef void stack_function(int argument, struct suspended caller);

/* Does nothing if there is no memory. Signals wait meanwhile. Keeps errno. */
void stack_call(stack_function *function, int argument);
