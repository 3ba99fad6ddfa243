#include "shim/socket/relatives.h"

#include "common/buffer.h"
#include "common/clock.h"
#include "common/libc.h"
#include "common/process.h"
#include "common/socket/kernel.h"
#include "common/socket/proc.h"
#include "common/sys.h"

#include <sys/single_threaded.h>

#define MAX_RELATIVES 250
#define SOCKET_SLOTS 32
/* The time that a child gets to begin listening. */
#define SETTLING_MS 20

#define IN_COMMON (PORT_KNOWN | HAS_SENT | HAS_RECEIVED | AWAITED_BEFORE_FORK)

/* In memory that all of them share, so that each knows of those that were born after it. */
struct family {
    atomic_bool overflowed;
    _Atomic uint32_t next, last_birth;
    _Atomic uint32_t ever_used;          /* By any member, living or not. */
    _Atomic uint32_t left[SOCKET_SLOTS]; /* The ids of sockets that a member has left. */
    struct member {
        _Atomic pid_t process;
        _Atomic uint32_t uses; /* A bit for each slot. */
    } members[MAX_RELATIVES];
};

void *_Atomic relatives_family;

static bool is_gone(pid_t process)
{
    return process == 0 || (SYS(kill, process, 0) != 0 && errno == ESRCH);
}

static struct member *enrol(pid_t process)
{
    struct family *family = atomic_load(&relatives_family);
    struct member *found = NULL;
    if (!family)
        return NULL;
    for (size_t i = 0; i < MAX_RELATIVES; i++)
        if (family->members[i].process == process)
            return &family->members[i];
    const int saved = errno;
    for (size_t tries = 0; !found && tries < MAX_RELATIVES && !family->overflowed; tries++) {
        struct member *member = &family->members[family->next++ % MAX_RELATIVES];
        pid_t old = member->process;
        const uint32_t uses = member->uses;
        if (is_gone(old) && atomic_compare_exchange_strong(&member->process, &old, process)) {
            member->uses &= ~uses;
            found = member;
        }
    }
    if (!found)
        family->overflowed = true;
    errno = saved;
    return found;
}

static bool mark_inherited(void)
{
    bool any = false;
    if (process_is_filtered())
        return false;
    FOR_EACH_RECORDED (fd, IS_UDP | REPLACEABLE) {
        struct record *record = record_of(fd);
        record_set(record,
                   record_has(record, AWAITED) ? INHERITED | AWAITED_BEFORE_FORK : INHERITED);
        if (record_has(record, DECLARED))
            record->flags &= ~(uint32_t)DECLARED;
        any = true;
    }
    struct family *family = any ? buffer_map_once(&relatives_family, sizeof *family, true) : NULL;
    if (family)
        family->last_birth = clock_tick();
    return any;
}

bool relatives_expect(void)
{
    const bool any = mark_inherited();
    if (any)
        enrol(LIBC(getpid)());
    return any;
}

void relatives_add(pid_t child)
{
    enrol(child);
}

static void note_uses(struct member *member, uint32_t slots)
{
    if (member && (member->uses & slots) != slots) {
        ((struct family *)atomic_load(&relatives_family))->ever_used |= slots;
        member->uses |= slots;
    }
}

void relatives_before_exec(pid_t process)
{
    if (mark_inherited())
        note_uses(enrol(process ? process : LIBC(getpid)()), UINT32_MAX);
}

void relatives_after_popen(void)
{
    const int saved = errno;
    if (mark_inherited())
        proc_each_child(relatives_before_exec);
    errno = saved;
}

void relatives_declare(struct record *record)
{
    if (!process_is_filtered())
        note_uses(enrol(LIBC(getpid)()), 1U << record->id % SOCKET_SLOTS);
    record_set(record, DECLARED);
}

enum sharing relatives_sharing(const struct holders *holders, bool has_port)
{
    struct family *family = atomic_load(&relatives_family);
    const uint32_t id = holders->at[0].record->id;
    if (!(holders->flags & INHERITED))
        return UNSHARED;
    if (!family || family->overflowed)
        return SHARED_IN_USE;
    for (const uint32_t birth = family->last_birth; tick_within(birth, SETTLING_MS);)
        sys_sleep(1000);
    const uint32_t slot = 1U << id % SOCKET_SLOTS;
    const bool in_common = (holders->flags & IN_COMMON) || (has_port && (family->ever_used & slot));
    const pid_t own = LIBC(getpid)();
    for (size_t i = 0; i < MAX_RELATIVES; i++) {
        const pid_t process = family->members[i].process;
        if ((in_common || (family->members[i].uses & slot)) && process != own &&
            !is_gone(process) && proc_may_hold(process, holders->inode))
            return SHARED_IN_USE;
    }
    if (in_common)
        return UNSHARED;
    family->left[id % SOCKET_SLOTS] = id;
    return SHARED_IDLE;
}

bool relatives_have_left(int fd, const struct record *record)
{
    const struct family *family = atomic_load(&relatives_family);
    return record_has_all(record, INHERITED | REPLACEABLE) && !record_has(record, IN_COMMON) &&
           family && family->left[record->id % SOCKET_SLOTS] == record->id &&
           __libc_single_threaded && option_get(fd, SOL_SOCKET, SO_PROTOCOL) == IPPROTO_UDP &&
           SYS(fcntl, fd, F_GETFL) == O_RDWR;
}
