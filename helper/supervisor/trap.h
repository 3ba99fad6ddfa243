/* The seccomp filter that hands some of a program's system calls to the supervisor. */
#pragma once

/* Installs it on this process for good. Returns the listener, or -1 with errno. */
int trap_install(void);
