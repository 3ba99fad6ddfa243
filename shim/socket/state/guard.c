#include "shim/socket/state/guard.h"

#include "common/libc.h"
#include "common/process.h"
#include "common/sys.h"

#define NAP_MICROSECONDS 50
/*
 * A thread that left its call by cancellation or longjmp stays counted, so the wait for it ends
 * after about a second. That is counted in naps, because a program's clock may stand still.
 */
#define MOST_NAPS 10000

_Atomic uint32_t guard_wakings;

/* It holds a process id, so that a forked child finds it free. */
static _Atomic pid_t lock;

/* Without our lock, the record was locked in the process that we were forked from. */
static bool is_being_replaced(const struct record *record)
{
    return record->locked && !process_is_filtered() && atomic_load(&lock) == LIBC(getpid)();
}

bool guard_await_replacement(const struct record *record)
{
    const int saved = errno;
    bool waited = false;
    for (; is_being_replaced(record); waited = true)
        sys_sleep(NAP_MICROSECONDS);
    errno = saved;
    return waited;
}

uint32_t guard_count_in(struct record *record, enum activity activity)
{
    for (;;) {
        const uint32_t wakings = atomic_load(&guard_wakings);
        atomic_fetch_add(&record->threads[activity], 1);
        if (!is_being_replaced(record))
            return wakings;
        guard_count_out(record, activity);
        guard_await_replacement(record);
    }
}

void guard_count_out(struct record *record, enum activity activity)
{
    uint32_t count = atomic_load(&record->threads[activity]);
    while (count > 0 &&
           !atomic_compare_exchange_weak(&record->threads[activity], &count, count - 1)) {
        /* count has been read again. */
    }
}

void guard_forget_threads(void)
{
    for (int fd = 0; fd < record_end; fd++) {
        struct record *record = record_of(fd);
        for (enum activity activity = 0; record && activity < ACTIVITY_COUNT; activity++)
            if (record->threads[activity] > 0)
                record->threads[activity] = 0;
    }
}

void guard_lock_process(void)
{
    const pid_t self = LIBC(getpid)();
    while (atomic_exchange(&lock, self) == self)
        sys_sleep(NAP_MICROSECONDS);
}

void guard_unlock_process(void)
{
    atomic_store(&lock, 0);
}

bool guard_await_none(const struct record *record, enum activity activity)
{
    for (int naps = 0; naps < MOST_NAPS && record->threads[activity] > 0; naps++)
        sys_sleep(NAP_MICROSECONDS);
    return record->threads[activity] == 0;
}
