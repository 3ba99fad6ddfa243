/* The supervisor's process. It keeps nothing about a socket that the kernel does not. */
#pragma once

#include "common/base.h"

/*
 * Tries whether it may look into the program, takes the listener from it, and serves until no
 * process is left under the filter. arguments are the program's, which it wipes from its own title.
 */
_Noreturn void serve(int channel, char **arguments);
