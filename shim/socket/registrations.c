#include "shim/socket/registrations.h"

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
        record_set(record, epoll < MAX_INSTANCE ? SEVERAL_EPOLLS : PINNED);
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

/* One that cannot be deleted has gone with its instance. */
static bool take(struct registrations *taken, const struct registration *registration)
{
    if (taken->count == COUNT(taken->at))
        return false;
    if (control(registration, EPOLL_CTL_DEL) == 0)
        taken->at[taken->count++] = *registration;
    return true;
}

struct search {
    const struct holders *holders;
    struct registrations *taken;
    int epoll;
};

static bool take_line(const char *line, void *context)
{
    const struct search *search = context;
    struct proc_registration found;
    return !proc_registration(line, &found) || found.inode != search->holders->inode ||
           take(search->taken, &(struct registration){search->epoll, found.fd, found.event});
}

/* For what a record cannot tell. It takes time in line with the size of the instance. */
static bool take_from_kernel(const struct holders *holders, int epoll, struct registrations *taken)
{
    return proc_each_line(proc_path("/proc/thread-self/fdinfo/", epoll, "").s, take_line,
                          &(struct search){holders, taken, epoll});
}

/*
 * libuv registers through io_uring, which we do not see. Adding an idle UDP socket for no event
 * finds that out, and disturbs nobody. A TCP socket would be reported as hung up.
 */
static bool may_remain_in(const struct holders *holders, int epoll)
{
    if (holders->flags & IS_TCP)
        return (holders->flags & SEVERAL_EPOLLS) && SYS(fcntl, epoll, F_GETFD) >= 0;
    for (size_t i = 0; i < holders->count; i++) {
        const struct registration trial = {epoll, holders->at[i].fd, {0}};
        if (control(&trial, EPOLL_CTL_ADD) == 0)
            control(&trial, EPOLL_CTL_DEL);
        else if (errno == EEXIST)
            return true;
    }
    return false;
}

bool registrations_take(const struct holders *holders, struct registrations *taken)
{
    bool all = true;
    taken->count = 0;
    for (size_t i = 0; i < holders->count; i++) {
        const struct record *record = holders->at[i].record;
        /* Only the kernel knows whether a single shot has fired. Without /proc it is re-armed. */
        if (record->epoll >= 0 && !((record->event.events & EPOLLONESHOT) &&
                                    take_from_kernel(holders, record->epoll, taken)))
            all &= take(taken,
                        &(struct registration){record->epoll, holders->at[i].fd, record->event});
    }
    const bool look_further = holders->flags & (IS_UDP | SEVERAL_EPOLLS);
    for (int epoll = 0; all && look_further && epoll < MAX_INSTANCE; epoll++)
        if (is_instance(epoll) && may_remain_in(holders, epoll))
            all = take_from_kernel(holders, epoll, taken);
    return all;
}

void registrations_restore(const struct registrations *taken)
{
    for (size_t i = 0; i < taken->count; i++)
        control(&taken->at[i], EPOLL_CTL_ADD);
}
