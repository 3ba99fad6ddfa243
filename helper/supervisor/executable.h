/* Tells the programs that no preloaded library can reach. */
#pragma once

#include "common/base.h"

/*
 * Whether the command, as execvp() would find it, is a Go, static or musl executable for this
 * machine. One that gains privileges is not, since under a filter it would gain none.
 */
bool executable_needs_supervisor(const char *command);
