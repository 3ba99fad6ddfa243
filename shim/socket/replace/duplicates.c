#include "shim/socket/replace/duplicates.h"

#include "common/libc.h"
#include "common/sys.h"
#include "shim/socket/state/guard.h"

#include <sys/stat.h>

static uint64_t inode_of(int fd)
{
    struct stat64 file;
    return libc_fstat(fd, &file) == 0 && S_ISSOCK(file.st_mode) ? file.st_ino : 0;
}

static bool add(struct duplicates *duplicates, int fd, struct record *record)
{
    if (duplicates->count == COUNT(duplicates->at))
        return false;
    duplicates->at[duplicates->count++] = (struct duplicate){fd, record};
    record->locked = true;
    const bool locked = guard_await_none(record, CHANGING);
    duplicates->flags |= record->flags;
    return locked;
}

static bool add_if_open(struct duplicates *duplicates, int fd)
{
    struct record *record = record_of(fd);
    for (size_t i = 0; i < duplicates->count; i++)
        if (!record || duplicates->at[i].fd == fd)
            return true;
    if (inode_of(fd) == duplicates->inode)
        return add(duplicates, fd, record);
    /* A registration outlives its descriptor. Only the kernel knows if this one is the socket's. */
    if (record->epoll >= 0)
        duplicates->flags |= SEVERAL_EPOLLS;
    return true;
}

bool duplicates_lock(int fd, struct record *record, struct duplicates *duplicates)
{
    *duplicates = (struct duplicates){.inode = inode_of(fd)};
    bool good = duplicates->inode != 0 && add(duplicates, fd, record);
    /* Until it is locked, each may be duplicated again. */
    for (size_t known = 0; known < duplicates->count; known++)
        for (size_t i = 0; good && i < MAX_DUPLICATES; i++)
            good = add_if_open(duplicates, record_duplicate_at(duplicates->at[known].record, i));
    return good;
}

void duplicates_unlock(const struct duplicates *duplicates)
{
    for (size_t i = 0; i < duplicates->count; i++)
        duplicates->at[i].record->locked = false;
}

bool duplicates_have_sleepers(const struct duplicates *duplicates)
{
    bool any = false;
    for (size_t i = 0; i < duplicates->count; i++)
        any |= duplicates->at[i].record->threads[WAITING] > 0;
    return any && !__libc_single_threaded;
}

void duplicates_wake(const struct duplicates *duplicates)
{
    if (!duplicates_have_sleepers(duplicates))
        return;
    for (size_t i = 0; i < duplicates->count; i++)
        duplicates->at[i].record->woken_at = ++guard_wakings;
    /* poll() looks again by descriptor, so they must all have seen this before the swap. */
    SYS(shutdown, duplicates->at[0].fd, SHUT_RDWR);
    for (size_t i = 0; i < duplicates->count; i++)
        guard_await_none(duplicates->at[i].record, WAITING);
}

bool duplicates_point_to(const struct duplicates *duplicates, int fd)
{
    bool all = true;
    for (size_t i = 0; i < duplicates->count; i++) {
        const long flags = SYS(fcntl, duplicates->at[i].fd, F_GETFD);
        all &= flags >= 0 &&
               SYS(dup3, fd, duplicates->at[i].fd, (flags & FD_CLOEXEC) ? O_CLOEXEC : 0) >= 0;
    }
    return all;
}
