/* Notices that a program is about to change its root or install a seccomp filter. */
#pragma once

/* For a call of syscall(), with its first three arguments. Keeps errno. */
void confinement_watch_syscall(long number, long a, long b, long c);
