/*
 * Has the privileged step run when something may have changed. As root, a helper keeps a child for
 * that. Without root, it writes a byte to the FIFO of pref64-clat.socket.
 */
#pragma once

#include "common/base.h"

/* Call it before giving up root. */
void trigger_start(void);
void trigger_pull(void);
bool trigger_has_died(void);
/* Pulls it for the last time, and waits for the child. */
void trigger_stop(void);

/* The other end of the FIFO: runs the step for each wake-up, until none has come for a while. */
void trigger_serve(int fd);
