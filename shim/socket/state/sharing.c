#include "shim/socket/state/sharing.h"

#include "common/libc.h"
#include "common/process.h"
#include "common/socket/proc.h"
#include "common/sys.h"

#include <sys/resource.h>
#include <sys/wait.h>

/* Each has the id of the newest socket at its fork. A daemon forks twice. */
static struct ancestor {
    pid_t pid;
    uint32_t last_id;
} parent, grandparent;
static _Atomic uint32_t last_forked_id;

uint32_t sharing_reaped_children(void)
{
    struct rusage usage = {0};
    LIBC_TIME(getrusage, "__getrusage64")(RUSAGE_CHILDREN, &usage);
    return (uint32_t)usage.ru_minflt;
}

static bool has_children(void)
{
    siginfo_t ended;
    return SYS(waitid, P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT | __WALL, NULL) == 0 ||
           errno != ECHILD;
}

pid_t sharing_fork(pid_t (*real)(void))
{
    last_forked_id = record_last_id();
    const pid_t self = last_forked_id != 0 && !process_is_filtered() ? LIBC(getpid)() : 0;
    const pid_t child = real();
    if (child == 0 && self != 0) {
        grandparent = parent;
        parent = (struct ancestor){self, record_last_id()};
    }
    return child;
}

bool sharing_has_forked(const struct record *record)
{
    return record_predates(record, last_forked_id);
}

static bool may_be_with(const struct ancestor *ancestor, const struct record *record)
{
    return ancestor->pid != 0 && record_predates(record, ancestor->last_id);
}

enum sharing sharing_of(const struct record *record, uint64_t inode, bool survives_exec,
                        bool strict)
{
    /* Even a parent that nobody has waited for gives its children up as it ends. */
    if ((may_be_with(&parent, record) && LIBC(getppid)() == parent.pid) ||
        (may_be_with(&grandparent, record) &&
         (SYS(kill, grandparent.pid, 0) == 0 || errno != ESRCH)))
        return SHARED;
    const bool forked = sharing_has_forked(record);
    if (has_children() && proc_children_may_hold(inode, survives_exec || strict || forked))
        return SHARED;
    const bool may_be_orphaned = survives_exec || (strict && forked);
    return may_be_orphaned && sharing_reaped_children() > record->reaped_children ? PERHAPS_SHARED
                                                                                  : UNSHARED;
}
