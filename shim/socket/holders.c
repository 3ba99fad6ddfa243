#include "shim/socket/holders.h"

#include "common/libc.h"
#include "common/sys.h"
#include "shim/socket/gate.h"

#include <sys/stat.h>

static uint64_t inode_of(int fd)
{
    struct stat64 file;
    return libc_fstat(fd, &file) == 0 && S_ISSOCK(file.st_mode) ? file.st_ino : 0;
}

static bool includes(const struct holders *holders, int fd)
{
    for (size_t i = 0; i < holders->count; i++)
        if (holders->at[i].fd == fd)
            return true;
    return false;
}

static void merge(struct holders *holders, const struct record *record)
{
    holders->flags |= record->flags;
    for (size_t i = 0; i < OPTION_LEVELS; i++)
        holders->options[i] |= record->options[i];
}

static bool add(struct holders *holders, int fd, struct record *record)
{
    if (holders->count == MAX_HOLDERS)
        return false;
    holders->at[holders->count++] = (struct holder){fd, record};
    const bool closed = gate_close(record);
    merge(holders, record);
    return closed;
}

static bool add_duplicates(struct holders *holders, uint32_t id)
{
    FOR_EACH_RECORDED (fd, DUPLICATED) {
        struct record *record = record_of(fd);
        if (!record || record->id != id || includes(holders, fd))
            continue;
        if (inode_of(fd) == holders->inode) {
            if (!add(holders, fd, record))
                return false;
        } else if (record->epoll >= 0) {
            return false; /* A registration outlives its descriptor, but cannot be made again. */
        } else {
            merge(holders, record);
        }
    }
    return true;
}

bool holders_seize(int fd, struct record *record, struct holders *holders)
{
    *holders = (struct holders){.inode = inode_of(fd)};
    bool good = holders->inode != 0 && add(holders, fd, record);
    /* Until its gate is closed, each may be duplicated again. */
    for (size_t known = 0; good && record_has(record, DUPLICATED) && known < holders->count;) {
        known = holders->count;
        good = add_duplicates(holders, record->id);
    }
    return good;
}

void holders_release(const struct holders *holders)
{
    for (size_t i = 0; i < holders->count; i++)
        gate_open(holders->at[i].record);
}

bool holders_have_sleepers(const struct holders *holders)
{
    bool any = false;
    for (size_t i = 0; i < holders->count; i++)
        any |= holders->at[i].record->threads[WAITING] > 0;
    return any && !__libc_single_threaded;
}

void holders_wake(const struct holders *holders)
{
    if (!holders_have_sleepers(holders))
        return;
    for (size_t i = 0; i < holders->count; i++)
        gate_announce_waking(holders->at[i].record);
    /* poll() looks again by descriptor, so they must all have seen this before the swap. */
    SYS(shutdown, holders->at[0].fd, SHUT_RDWR);
    for (size_t i = 0; i < holders->count; i++)
        gate_drain(holders->at[i].record);
}

bool holders_point_to(const struct holders *holders, int fd)
{
    bool all = true;
    for (size_t i = 0; i < holders->count; i++) {
        const long flags = SYS(fcntl, holders->at[i].fd, F_GETFD);
        all &= flags >= 0 &&
               SYS(dup3, fd, holders->at[i].fd, (flags & FD_CLOEXEC) ? O_CLOEXEC : 0) >= 0;
    }
    return all;
}
