/* The supervisor's process. It keeps nothing about a socket that the kernel does not. */
#pragma once

#include "common/base.h"

/* Closes all descriptors but two, so that no reader of the program's output waits for us. */
void serve_close_others(int low, int high);

/*
 * Does that, and leaves the program's session and folder. It blocks all signals, and wipes the
 * program's arguments from its title, so that nobody ends it by mistake.
 */
void serve_detach(int low, int high, char **arguments);

/* Tries whether we may look into the program, and takes the listener from it. -1 if not. */
int serve_accept(int channel);

/* After the listener has become ready. False once no process is left under the filter. */
bool serve_one(int listener, short events);
