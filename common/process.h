/* Whether the libraries may act in this process. None of it makes a system call. */
#pragma once

#include "common/base.h"

/* Whether the process runs on one shared glibc, of version 2.34 or later. */
bool process_is_supported(void);

/*
 * Whether the program has installed a seccomp filter of its own. Such a filter lists what the
 * program itself calls, down to the arguments, and may kill it for anything else.
 */
bool process_is_filtered(void);
void process_note_filter(void);
/* Set for the filter of a child that may share its parent's memory. The kernel clears it. */
extern _Atomic uint32_t process_child_filter;

/* Leaves all work to another of our libraries in the process, which does this one's too. */
void process_note_superseded(void);

/*
 * Reads PREF64_DISABLE the first time, and later only while no other thread can be in setenv().
 * Call it at the start and from lookups, and not from what a signal handler may call.
 */
void process_read_environment(void);

/* Whether PREF64_DISABLE turned the libraries off when it was last read. */
bool process_is_disabled(void);

/* All of the above: only then may the libraries call the kernel, or libc's newer functions. */
bool process_may_act(void);
