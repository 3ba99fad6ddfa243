/* Tells the programs that no preloaded library can reach. */
#pragma once

#include "common/base.h"

/*
 * Whether the command, as execvp() would find it, is a Go, static or musl executable for this
 * machine. If so, *privileged says whether it is setuid or setgid, or has a file capability.
 */
bool executable_needs_supervisor(const char *command, bool *privileged);
