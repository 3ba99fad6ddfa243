#include "common/socket/epoll.h"

#include "common/socket/proc.h"

struct search {
    int epoll;
    uint64_t inode;
    struct registrations *found;
};

/* "tfd: 5 events: 80002005 data: 7f01 pos:0 ino:9c3f sdev:8" (proc_pid_fdinfo(5)) */
static bool take_line(const char *line, void *context)
{
    const struct search *search = context;
    struct registrations *found = search->found;
    uint64_t fd, inode, events, data;
    if (!proc_field(line, "tfd:", 10, &fd) || !proc_field(line, "ino:", 16, &inode) ||
        !proc_field(line, "events:", 16, &events) || !proc_field(line, "data:", 16, &data) ||
        inode != search->inode)
        return true;
    if (found->count == COUNT(found->at))
        return false;
    found->at[found->count++] =
        (struct registration){search->epoll, (int)fd, {(uint32_t)events, {.u64 = data}}};
    return true;
}

bool registrations_read(const char *path, int epoll, uint64_t inode, struct registrations *found)
{
    return proc_each_line(path, take_line, &(struct search){epoll, inode, found});
}
