/* Has the CLAT's privileged step run when something may have changed. */
#pragma once

#include "helper/system/runner.h"

extern struct runner clat_runner;

/* Does nothing unless the mode is the CLAT. */
void trigger_pull(void);
/* Pulls it for the last time, and waits for the step if a child runs it. */
void trigger_stop(void);
