/*
 * The calls by which a program confines itself. This is the last moment at which the libraries can
 * open anything, and the only sign that a seccomp filter is the program's own: those of systemd and
 * of containers, which allow whole groups of calls, are in place before it starts.
 *
 * In libc they are bare system calls, which a program may make in any state (see caller.h). So the
 * wrappers always note the root or the filter, which is enough for the libraries to do no harm, and
 * prepare them to go on working only where that is safe.
 */
#include "shim/base/confinement.h"

#include "common/confinement.h"
#include "common/process.h"
#include "common/root.h"
#include "shim/base/caller.h"
#include "shim/base/handler.h"
#include "shim/base/library.h"
#include "shim/base/next.h"
#include "shim/base/switch.h"

#include <dlfcn.h>
#include <linux/prctl.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#define SMALLEST_STACK ((uintptr_t)16384) /* That a thread can have. */

/*
 * glibc would load the module at the first lookup. Under a filter that may be fatal, and in another
 * root it would load whatever file has the module's name there.
 */
static confine_function *load_module(void)
{
    static confine_function *_Atomic known;
    if (!atomic_load(&known)) {
        if (!root_has_changed() && switch_is_on()) {
            const void *module = dlopen(MODULE_NAME, RTLD_NOW);
            if (!module)
                dlerror();
        } /* cppcheck-suppress resourceLeak ; the module stays loaded */
        atomic_store(&known, next_find_anywhere(CONFINE_SYMBOL));
    }
    return atomic_load(&known);
}

static void prepare_libraries(int how, struct suspended caller)
{
    if (handler_is_running(caller))
        return;
    confine_function *confine_module = load_module();
    if (confine_module)
        confine_module(how);
    if (how == CONFINE_FILES) {
        library_use_hosts_line();
        snapshot_prepare_for_jail(switch_is_on);
    }
}

/* A filter may forbid any system call, so a child that adds another is known by its stack. */
static _Atomic uintptr_t childs_frame;

static void prepare_for(enum confinement how)
{
    const uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    bool is_childs = atomic_load(&process_child_filter) &&
                     frame - atomic_load(&childs_frame) + SMALLEST_STACK < 2 * SMALLEST_STACK;
    if (!process_is_filtered() && process_is_supported()) {
        root_note();
        if (caller_is_libc_thread())
            stack_call(prepare_libraries, how);
        else if (how == CONFINE_CALLS)
            is_childs = caller_clear_on_leaving(&process_child_filter);
    }
    if (is_childs) {
        atomic_store(&childs_frame, frame);
        atomic_store(&process_child_filter, true);
    } else if (how == CONFINE_CALLS) {
        process_note_filter();
    }
}

bool __pref64_is_filtered(void)
{
    return process_is_filtered();
}

EXPORT int chroot(const char *path)
{
    prepare_for(CONFINE_FILES);
    return NEXT(chroot)(path);
}

/* libc has it, and declares it nowhere. */
EXPORT int pivot_root(const char *new_root, const char *put_old);

int pivot_root(const char *new_root, const char *put_old)
{
    prepare_for(CONFINE_FILES);
    return NEXT(pivot_root)(new_root, put_old);
}

/* Entering a mount namespace moves the process to that namespace's root. Type 0 is any. */
static void watch_setns(int type)
{
    if (type == 0 || (type & CLONE_NEWNS))
        prepare_for(CONFINE_FILES);
}

EXPORT int setns(int fd, int type)
{
    watch_setns(type);
    return NEXT(setns)(fd, type);
}

/* Programs find out what the kernel has by asking for a filter that is not there. */

static void watch_prctl(int option, long mode, long filter)
{
    if (option == PR_SET_SECCOMP && (mode == SECCOMP_MODE_STRICT || filter != 0))
        prepare_for(CONFINE_CALLS);
}

static void watch_seccomp(unsigned operation, unsigned flags, long filter)
{
    if ((operation == SECCOMP_SET_MODE_STRICT && flags == 0) ||
        (operation == SECCOMP_SET_MODE_FILTER && filter != 0))
        prepare_for(CONFINE_CALLS);
}

void confinement_watch_syscall(long number, long a, long b, long c)
{
    if (number == SYS_chroot || number == SYS_pivot_root)
        prepare_for(CONFINE_FILES);
    else if (number == SYS_setns)
        watch_setns((int)b);
    else if (number == SYS_prctl)
        watch_prctl((int)a, b, c);
    else if (number == SYS_seccomp)
        watch_seccomp((unsigned)a, (unsigned)b, c);
}

/* libc declares it with "...", and like us reads all the arguments that there may be. */
typedef int prctl_function(int, long, long, long, long);
EXPORT prctl_function wrap_prctl __asm__("prctl");

int wrap_prctl(int option, long a, long b, long c, long d)
{
    watch_prctl(option, a, b);
    return NEXT_AS(int(int, ...), "prctl")(option, a, b, c, d);
}

#if __TIMESIZE == 32
EXPORT prctl_function __prctl_time64 __attribute__((alias("prctl")));
#endif
