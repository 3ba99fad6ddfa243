/*
 * What state the caller of a bare system call is in. Sandboxes make such calls from a child of
 * clone(), which may have no thread-local storage, a small stack and its parent's memory. Finding
 * out touches neither errno nor the stack protector's value, which are in that storage, and makes
 * only system calls that have no cause to fail.
 */
#pragma once

#include "common/base.h"

/* Whether the thread pointer leads to storage that libc has set up, if only for another thread. */
bool caller_has_storage(void);

/* Whether it is a thread that libc made, so that libc's locks work in it. */
bool caller_is_libc_thread(void);

/*
 * For a caller that is no such thread. Asks the kernel to clear the word when the caller exits or
 * calls exec, if another process then has the same memory, as after vfork(). False if it cannot.
 */
bool caller_clear_on_leaving(_Atomic uint32_t *word);
