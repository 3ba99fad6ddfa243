/*
 * The kernel keeps no record of a running handler, but leaves two traces: it blocks the signal
 * unless the action has SA_NODEFER, and saves the registers on the stack, behind a magic number.
 * The first alone is also the state of every program that waits in ppoll(), and the second may be
 * left from an earlier signal, so both must be found.
 */
#include "shim/base/handler.h"

#include "common/libc.h"
#include "common/sys.h"

#if defined(__x86_64__) || defined(__i386__)
#define FRAME_MAGIC 0x46505853U /* FP_XSTATE_MAGIC1 */
#elif defined(__aarch64__)
#define FRAME_MAGIC 0x46508001U /* FPSIMD_MAGIC */
#elif defined(__arm__)
#define FRAME_MAGIC 0x56465001U /* VFP_MAGIC */
#endif

/* More than a handler and its callees are likely to have put on the stack. */
#define SEARCHED_STACK (16 * SMALLEST_PAGE)

/* Where signal frames have no magic number, the first trace must do. */
static __attribute__((no_sanitize("address"))) bool has_signal_frame(const uint32_t *stack)
{
#ifdef FRAME_MAGIC
    for (const uint32_t *word = stack; word < stack + SEARCHED_STACK / sizeof *word; word++) {
        if ((uintptr_t)word % SMALLEST_PAGE == 0 && !sys_can_read(word, sizeof *word))
            break;
        if (*word == FRAME_MAGIC)
            return true;
    }
    return false;
#else
    return stack != NULL;
#endif
}

static bool may_be_in_handler_of(int signal, const sigset_t *blocked)
{
    struct sigaction action;
    if (LIBC(sigaction)(signal, NULL, &action) != 0)
        return false;
    /* SA_RESETHAND and signal() can take a running handler away, but both leave flags. */
    const bool had_handler =
        action.sa_flags != 0 || (action.sa_handler != SIG_DFL && action.sa_handler != SIG_IGN);
    return had_handler &&
           ((action.sa_flags & SA_NODEFER) || LIBC(sigismember)(blocked, signal) == 1);
}

bool handler_is_running(struct suspended caller)
{
    for (int signal = 1; signal < NSIG; signal++)
        if (may_be_in_handler_of(signal, caller.blocked))
            return has_signal_frame(caller.frame);
    return false;
}
