/* The seccomp filter that hands some of a program's system calls to the supervisor. */
#pragma once

#include "helper/supervisor/caller.h"

/* Installs it on this process for good. Returns the listener, or -1 with errno. */
int trap_install(void);
/* Runs the handler of a call that it has trapped. */
handler trap_handle;
