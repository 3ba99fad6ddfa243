/* Whether a signal handler is running, in which malloc() and the loader must not be called. */
#pragma once

#include "shim/base/stack.h"

/* It misses a handler that has unblocked its own signal, or zeroed its action. May change errno. */
bool handler_is_running(struct suspended caller);
