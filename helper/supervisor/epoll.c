#include "helper/supervisor/epoll.h"

#include "common/sys.h"
#include "helper/util/list.h"

#include <linux/kcmp.h>
#include <sys/stat.h>

/* The descriptors under which any of the processes has had an instance, the latest last. */
static LIST(int, 128) numbers;

static void remember(int fd)
{
    const int oldest = numbers.count == COUNT(numbers.at) ? numbers.at[0] : -1;
    REMOVE_IF(number, numbers, *number == fd || *number == oldest);
    numbers.at[numbers.count++] = fd;
}

int64_t epoll_make(const struct caller *caller)
{
    const int argument = (int)caller->arguments[0];
    const bool has_flags = caller->call == SYS_epoll_create1;
    const int ours = has_flags ? epoll_create1(argument) : epoll_create(argument);
    if (ours < 0)
        return LEAVE_TO_KERNEL;
    const int theirs = caller_give(caller, ours, -1, has_flags && argument != 0);
    close(ours);
    if (theirs < 0)
        return LEAVE_TO_KERNEL;
    remember(theirs);
    return theirs;
}

/* Much cheaper than reading the instance's whole list. */
static bool may_be_in(const struct caller *caller, int epoll, int fd)
{
    const struct kcmp_epoll_slot slot = {.efd = (uint32_t)epoll, .tfd = (uint32_t)fd};
    return SYS(kcmp, caller->thread, caller->thread, KCMP_EPOLL_TFD, fd, &slot) >= 0 ||
           (errno != ENOENT && errno != EINVAL && errno != EBADF);
}

bool epoll_find(const struct caller *caller, int fd, int old, struct registrations *found)
{
    struct stat socket;
    found->count = 0;
    FOR_EACH (number, numbers)
        if (may_be_in(caller, *number, fd) && fstat(old, &socket) == 0)
            registrations_read(caller_fdinfo(caller, *number).s, *number, socket.st_ino, found);
    return found->count < COUNT(found->at);
}

/* A registration is known by its descriptor's number, so ours has to be the same for a moment. */
static void add_as(int fd, int fresh, int epoll, struct epoll_event event)
{
    const int displaced = fcntl(fd, F_DUPFD, 0);
    const int instance = epoll == fd ? displaced : epoll;
    if ((displaced >= 0 || errno == EBADF) && dup2(fresh, fd) == fd) {
        epoll_ctl(instance, EPOLL_CTL_ADD, fd, &event);
        if (displaced >= 0)
            dup2(displaced, fd);
        else
            close(fd);
    }
    if (displaced >= 0)
        close(displaced);
}

void epoll_restore(const struct caller *caller, int fd, int fresh, const struct registrations *all)
{
    FOR_EACH (registration, *all) {
        /* A duplicate keeps the old socket, and its registrations. */
        const int epoll = registration->fd == fd ? caller_take(caller, registration->epoll) : -1;
        if (epoll >= 0) {
            add_as(fd, fresh, epoll, registration->event);
            close(epoll);
        }
    }
}
