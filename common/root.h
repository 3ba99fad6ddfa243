/*
 * The root folder that the process started in. Any other may belong to somebody whom the process
 * does not trust, so the libraries take no file from it. All of this is safe in a signal handler.
 */
#pragma once

#include "common/base.h"

/* Whether the root has been looked at. It makes no system call. */
bool root_is_known(void);

/*
 * Whether the root differs from that of the first call, or cannot be examined. So that first call
 * must come before the program changes its root. Keeps errno.
 */
bool root_has_changed(void);

/* Opens a file for reading, but fails with EXDEV in another root. */
int root_open(const char *path, int flags);
