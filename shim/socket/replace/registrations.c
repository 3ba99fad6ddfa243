#include "shim/socket/replace/registrations.h"

#include "common/socket/proc.h"
#include "common/sys.h"

#define MAX_INSTANCE 2048
#define WORD_BITS 32

/* A bit for each descriptor that has been an epoll instance. */
static _Atomic uint32_t instances[MAX_INSTANCE / WORD_BITS];

static bool is_instance(int epoll)
{
    return atomic_load(&instances[epoll / WORD_BITS]) >> epoll % WORD_BITS & 1;
}

void registrations_note_instance(int epoll)
{
    if (epoll >= 0 && epoll < MAX_INSTANCE && !is_instance(epoll))
        atomic_fetch_or(&instances[epoll / WORD_BITS], 1U << epoll % WORD_BITS);
}

void registrations_note(struct record *record, int epoll, int operation,
                        const struct epoll_event *event)
{
    registrations_note_instance(epoll);
    if (record->epoll >= 0 && record->epoll != epoll) {
        record_set(record, epoll < MAX_INSTANCE ? SEVERAL_EPOLLS : IRREPLACEABLE);
    } else if (operation == EPOLL_CTL_DEL) {
        record->epoll = -1;
    } else {
        record->event = *event;
        atomic_store_explicit(&record->epoll, epoll, memory_order_release);
    }
}

static long control(const struct registration *registration, int operation)
{
    return SYS(epoll_ctl, registration->epoll, operation, registration->fd, &registration->event);
}

static bool take(struct registrations *taken, const struct registration *registration)
{
    if (taken->count == COUNT(taken->at) || control(registration, EPOLL_CTL_DEL) != 0)
        return false;
    taken->at[taken->count++] = *registration;
    return true;
}

/* For what a record cannot tell. One whose descriptor has been closed cannot be taken. */
static bool take_from_kernel(const struct duplicates *duplicates, int epoll,
                             struct registrations *taken)
{
    struct registrations found = {0};
    bool all = registrations_read(proc_path("/proc/thread-self/fdinfo/", epoll, "").s, epoll,
                                  duplicates->inode, &found);
    for (size_t i = 0; all && i < found.count; i++)
        all = take(taken, &found.at[i]);
    return all;
}

/*
 * libuv registers through io_uring, which we do not see. Adding an idle UDP socket for no event
 * finds that out, and disturbs nobody. A TCP socket would be reported as hung up.
 */
static bool may_remain_in(const struct duplicates *duplicates, int epoll)
{
    if (duplicates->flags & SEVERAL_EPOLLS)
        return SYS(fcntl, epoll, F_GETFD) >= 0;
    for (size_t i = 0; i < duplicates->count; i++) {
        const struct registration trial = {epoll, duplicates->at[i].fd, {0}};
        if (control(&trial, EPOLL_CTL_ADD) == 0)
            control(&trial, EPOLL_CTL_DEL);
        else if (errno == EEXIST)
            return true;
    }
    return false;
}

bool registrations_take(const struct duplicates *duplicates, struct registrations *taken)
{
    bool all = true;
    taken->count = 0;
    for (size_t i = 0; i < duplicates->count; i++) {
        const struct record *record = duplicates->at[i].record;
        /* Only the kernel knows whether a single shot has fired. Without /proc it is re-armed. */
        if (record->epoll >= 0 && !((record->event.events & EPOLLONESHOT) &&
                                    take_from_kernel(duplicates, record->epoll, taken)))
            take(taken, &(struct registration){record->epoll, duplicates->at[i].fd, record->event});
    }
    const bool look_further = duplicates->flags & (IS_UDP | SEVERAL_EPOLLS);
    for (int epoll = 0; all && look_further && epoll < MAX_INSTANCE; epoll++)
        if (is_instance(epoll) && may_remain_in(duplicates, epoll))
            all = take_from_kernel(duplicates, epoll, taken);
    return all;
}

void registrations_restore(const struct registrations *taken)
{
    for (size_t i = 0; i < taken->count; i++)
        control(&taken->at[i], EPOLL_CTL_ADD);
}
