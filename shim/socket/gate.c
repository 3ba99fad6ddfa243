#include "shim/socket/gate.h"

#include "common/clock.h"
#include "common/libc.h"
#include "common/process.h"
#include "common/sys.h"

#define NAP_MICROSECONDS 50
/* A thread that left its call by cancellation or longjmp stays counted. */
#define PATIENCE_MS 1000

_Atomic uint32_t gate_wakings;

/* It holds a process id, so that a forked child finds it free. */
static _Atomic pid_t lock;

bool gate_await(const struct record *record)
{
    const int saved = errno;
    bool waited = false;
    while (atomic_load(&record->closed_off) && !process_is_filtered() &&
           atomic_load(&lock) == LIBC(getpid)()) {
        sys_sleep(NAP_MICROSECONDS);
        waited = true;
    }
    errno = saved;
    return waited;
}

uint32_t gate_count_in_slowly(struct record *record, enum activity activity)
{
    for (;;) {
        gate_count_out(record, activity);
        gate_await(record);
        const uint32_t wakings = atomic_load(&gate_wakings);
        atomic_fetch_add(&record->threads[activity], 1);
        /* Without our lock, it was closed in the process that we were forked from. */
        if (process_is_filtered() || atomic_load(&lock) != LIBC(getpid)() ||
            !atomic_load(&record->closed_off))
            return wakings;
    }
}

void gate_forget_threads(void)
{
    FOR_EACH_RECORDED (fd, REPLACEABLE)
        for (enum activity activity = 0; activity < ACTIVITY_COUNT; activity++)
            if (record_of(fd)->threads[activity] > 0)
                record_of(fd)->threads[activity] = 0;
}

void gate_lock(void)
{
    const pid_t self = LIBC(getpid)();
    while (atomic_exchange(&lock, self) == self)
        sys_sleep(NAP_MICROSECONDS);
}

void gate_unlock(void)
{
    atomic_store(&lock, 0);
}

static bool await_none(const struct record *record, enum activity activity)
{
    const uint32_t begun = clock_tick();
    while (atomic_load(&record->threads[activity]) > 0) {
        if (!tick_within(begun, PATIENCE_MS))
            return false;
        sys_sleep(NAP_MICROSECONDS);
    }
    return true;
}

bool gate_close(struct record *record)
{
    atomic_store(&record->closed_off, true);
    return await_none(record, CHANGING);
}

void gate_announce_waking(struct record *record)
{
    atomic_store(&record->woken_at, atomic_fetch_add(&gate_wakings, 1) + 1);
}

void gate_drain(struct record *record)
{
    if (!await_none(record, WAITING))
        atomic_store(&record->threads[WAITING], 0);
}

void gate_open(struct record *record)
{
    atomic_store(&record->closed_off, false);
}
