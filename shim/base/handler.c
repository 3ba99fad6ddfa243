/*
 * The kernel keeps no record of a running handler, but leaves two traces: it blocks the signal, and
 * has the handler return to a trampoline. The first alone is also the state of every program that
 * waits in ppoll(), and the second may be left from earlier, so both must be found.
 */
#include "shim/base/handler.h"

#include "common/libc.h"
#include "common/sys.h"

#include <sys/auxv.h>

/* More than a handler and its callees are likely to have put on the stack. */
#define SEARCHED_STACK (16 * SMALLEST_PAGE)
#define VDSO_SIZE (4 * SMALLEST_PAGE)

static __attribute__((no_sanitize("address"))) bool stack_points_into(const void *frame,
                                                                      uintptr_t start, size_t size)
{
    for (const uintptr_t *word = frame; (uintptr_t)word - (uintptr_t)frame < SEARCHED_STACK;
         word++) {
        if ((uintptr_t)word % SMALLEST_PAGE == 0 && !sys_can_read(word, sizeof *word))
            break;
        if (*word - start < size)
            return true;
    }
    return false;
}

bool handler_is_running(struct suspended caller)
{
    for (int signal = 1; signal < NSIG; signal++) {
        struct sigaction action = {0};
        if (LIBC(sigismember)(caller.blocked, signal) != 1 ||
            LIBC(sigaction)(signal, NULL, &action) != 0 || action.sa_handler == SIG_DFL ||
            action.sa_handler == SIG_IGN)
            continue;
        /* Where libc brings no trampoline, it is in the vDSO, past the header. */
        const uintptr_t vdso = LIBC(getauxval)(AT_SYSINFO_EHDR);
        if (action.sa_restorer)
            return stack_points_into(caller.frame, (uintptr_t)action.sa_restorer, 1);
        return vdso == 0 || stack_points_into(caller.frame, vdso + 1, VDSO_SIZE);
    }
    return false;
}
