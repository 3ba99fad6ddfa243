/* Whether a signal handler is running, in which malloc() and the loader must not be called. */
#pragma once

#include "shim/base/stack.h"

/* It misses a handler that runs with its own signal unblocked. May change errno. */
bool handler_is_running(struct suspended caller);
