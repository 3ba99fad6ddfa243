/* Notices that a program is about to change its root or install a seccomp filter. */
#pragma once

#include "common/base.h"

/* For a call of syscall(), with its first three arguments. Keeps errno. */
void confinement_watch_syscall(long number, long a, long b, long c);

/*
 * Each library's syscall(). libc declares it with "...", and like us reads all the arguments that
 * there may be.
 */
EXPORT long wrap_syscall(long number, long a, long b, long c, long d, long e,
                         long f) __asm__("syscall");
