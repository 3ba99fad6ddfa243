#include "shim/base/caller.h"

#include "common/libc.h"
#include "common/sys.h"

#include <linux/prctl.h>
#include <pthread.h>

#ifdef __x86_64__
#include <asm/prctl.h>
#endif

static _Atomic pthread_t initial_thread;

__attribute__((constructor)) static void note_initial_thread(void)
{
    atomic_store(&initial_thread, LIBC(pthread_self)());
}

/*
 * pthread_self() follows the thread pointer on x86, and elsewhere only computes with it. On i386
 * libc follows it for every system call, so there it is no worse than the bare call.
 */
static pthread_t own_thread(void)
{
#ifdef __x86_64__
    uint64_t base = 0;
    SYS(arch_prctl, ARCH_GET_FS, &base);
    return (pthread_t)base;
#else
    return LIBC(pthread_self)();
#endif
}

/*
 * libc gives the kernel a list for each thread that it makes, which lies in the thread's
 * descriptor. A child of clone() starts with none.
 */
static bool has_descriptor(pthread_t thread)
{
    uintptr_t list = 0;
    size_t size;
    if (thread == atomic_load(&initial_thread))
        return thread != 0;
    /* Under qemu-user it fails, and libc has then shown that errno can be written. */
    return SYS(get_robust_list, 0, &list, &size) != 0 ||
           (list != 0 && list - thread < SMALLEST_PAGE);
}

bool caller_has_storage(void)
{
    return has_descriptor(own_thread());
}

bool caller_is_libc_thread(void)
{
    const pthread_t thread = own_thread();
    clockid_t clock;
    /* The kernel's name for a thread's clock holds the id that libc has for the thread. */
    return has_descriptor(thread) && LIBC(pthread_getcpuclockid)(thread, &clock) == 0 &&
           ~(clock >> 3) == SYS(gettid, 0);
}

bool caller_clear_on_leaving(_Atomic uint32_t *word)
{
    /* The kernel keeps one such address for each thread, and the program may have a use for it. */
    uint64_t earlier = 0;
    if (!caller_has_storage() || SYS(gettid, 0) != SYS(getpid, 0))
        return false;
    const int saved = errno;
    const bool is_free = SYS(prctl, PR_GET_TID_ADDRESS, &earlier, 0, 0, 0) == 0 && earlier == 0;
    errno = saved;
    return is_free && SYS(set_tid_address, word) > 0;
}
