/*
 * Yama may let a process look only into its descendants. The supervisor of a whole tree must then
 * be the program's parent, and stay for its orphans. So the process that the user started stands in
 * for the program: it passes signals down, and stops and ends as the program does.
 *
 *     stand-in --- supervisor --- program
 */
#pragma once

#include "common/base.h"

bool relay_is_needed(void);

/* Returns in the process that is to be the program, with a channel to serve_accept(); or -1. */
int relay_start(char **arguments);
