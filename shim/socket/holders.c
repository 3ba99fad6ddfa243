#include "shim/socket/holders.h"

#include "common/sys.h"
#include "shim/socket/proc.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

struct search {
    struct holders *holders;
    int epoll;
};

static bool field(const char *line, const char *label, unsigned base, uint64_t *number)
{
    const char *at = strstr(line, label);
    if (!at)
        return false;
    at += strlen(label);
    return proc_number(&at, base, number);
}

/* "tfd: 5 events: 80002005 data: 7f01 pos:0 ino:9c3f sdev:8" (proc_pid_fdinfo(5)) */
static bool visit_registration(const char *line, void *context)
{
    const struct search *search = context;
    struct holders *holders = search->holders;
    uint64_t fd, events, data, inode;
    if (strncmp(line, "tfd:", strlen("tfd:")) != 0)
        return true;
    if (!field(line, "ino:", 16, &inode))
        return false;
    if (inode != holders->inode)
        return true;
    if (holders->registration_count == MAX_HOLDERS || !field(line, "tfd:", 10, &fd) ||
        !field(line, "events:", 16, &events) || !field(line, "data:", 16, &data))
        return false;
    holders->registrations[holders->registration_count++] =
        (struct registration){search->epoll, (int)fd, {(uint32_t)events, {.u64 = data}}};
    return true;
}

/* Only links are read: to fstat() a file of a dead network filesystem would hang. */
struct target {
    char s[32];
};

static struct target read_target(int folder, const char *path)
{
    struct target target = {""};
    if (readlinkat(folder, path, target.s, sizeof target.s - 1) < 0)
        target.s[0] = '\0';
    return target;
}

static bool is_the_socket(const struct holders *holders, const struct target *target)
{
    uint64_t inode;
    return target->s[0] == 's' && field(target->s, "socket:[", 10, &inode) &&
           inode == holders->inode;
}

bool holders_link_matches(const struct holders *holders, int folder, const char *path)
{
    const struct target target = read_target(folder, path);
    return is_the_socket(holders, &target);
}

static bool visit_descriptor(int folder, int fd, void *context)
{
    struct holders *holders = context;
    const struct target target = read_target(folder, proc_path("", fd, "").s);
    errno = 0;
    if (strcmp(target.s, "anon_inode:[eventpoll]") == 0)
        return proc_each_piece(proc_path("/proc/thread-self/fdinfo/", fd, "").s, '\n',
                               visit_registration, &(struct search){holders, fd}) ||
               errno == ENOENT;
    if (!is_the_socket(holders, &target))
        return true;
    if (holders->fd_count == MAX_HOLDERS)
        return false;
    holders->fds[holders->fd_count++] = fd;
    return true;
}

bool holders_include(const struct holders *holders, int fd)
{
    for (size_t i = 0; i < holders->fd_count; i++)
        if (holders->fds[i] == fd)
            return true;
    return false;
}

bool holders_find(int fd, struct holders *holders)
{
    struct stat file;
    if (fstat(fd, &file) != 0)
        return false;
    *holders = (struct holders){.inode = file.st_ino};
    if (!proc_each_number("/proc/thread-self/fd", visit_descriptor, holders))
        return false;
    /* A registration outlives its descriptor's number, but cannot be made again without it. */
    for (size_t i = 0; i < holders->registration_count; i++)
        if (!holders_include(holders, holders->registrations[i].fd))
            return false;
    return holders_include(holders, fd);
}

bool holders_point_to(const struct holders *holders, int fd)
{
    bool all = true;
    const struct registration *const end = holders->registrations + holders->registration_count;
    for (const struct registration *r = holders->registrations; r < end; r++)
        epoll_ctl(r->epoll, EPOLL_CTL_DEL, r->fd, NULL);
    for (size_t i = 0; i < holders->fd_count; i++) {
        const int flags = fcntl(holders->fds[i], F_GETFD);
        all &= flags >= 0 && dup3(fd, holders->fds[i], (flags & FD_CLOEXEC) ? O_CLOEXEC : 0) >= 0;
    }
    for (const struct registration *r = holders->registrations; r < end; r++) {
        struct epoll_event event = r->event;
        /* EEXIST: the program has two descriptors for one epoll instance. */
        all &= epoll_ctl(r->epoll, EPOLL_CTL_ADD, r->fd, &event) == 0 || errno == EEXIST;
    }
    return all;
}
