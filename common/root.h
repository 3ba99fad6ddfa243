/*
 * The root folder that the process started in. Any other may belong to somebody whom the process
 * does not trust, so the libraries take no file from it. All of this is safe in a signal handler.
 */
#pragma once

#include "common/base.h"

/*
 * Takes the present root for the first, unless one is known. Call it before the program changes
 * its root. Like stat(), it touches errno only if the root cannot be examined.
 */
void root_note(void);

/* Whether the root differs from the first, or cannot be examined. Keeps errno. */
bool root_has_changed(void);

/* Opens a file for reading, but fails with EXDEV in another root. */
int root_open(const char *path, int flags);
