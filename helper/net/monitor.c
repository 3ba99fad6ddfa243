#include "helper/net/monitor.h"

#include "helper/net/netlink.h"

#include <errno.h>
#include <limits.h>
#include <resolv.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define FILE_EVENTS (IN_CLOSE_WRITE | IN_MOVED_TO | IN_MOVED_FROM | IN_CREATE | IN_DELETE)
#define READS_AT_ONCE 256

static const struct {
    const char *path;
    enum change change;
} files[] = {
    {CONFIG_PATH, CHANGE_CONFIG},
    {_PATH_RESCONF, CHANGE_RESOLVERS},
    /* The two managers rewrite these whenever a link's resolvers change. */
    {"/run/systemd/resolve/resolv.conf", CHANGE_RESOLVERS},
    {"/run/NetworkManager/resolv.conf", CHANGE_RESOLVERS},
    {NSSWITCH_PATH, CHANGE_STORE},
    {STATE_PATH, CHANGE_STORE},
    {CACHE_PATH, CHANGE_STORE},
};

struct watch {
    int descriptor;
    struct text name; /* The entry of the watched folder that matters; empty for a file. */
    enum change change;
};

static LIST(struct watch, 3 * COUNT(files)) watches;
static int netlink = -1, inotify = -1, clock_change = -1;

static bool add_watch(const char *path, const char *name, enum change change)
{
    const int descriptor = inotify_add_watch(inotify, path, FILE_EVENTS);
    struct watch *watch = descriptor >= 0 ? APPEND(watches) : NULL;
    if (watch)
        *watch = (struct watch){descriptor, text_format("%s", name), change};
    return watch != NULL;
}

/* Watches the nearest folder that exists, for the next step of the path. */
static void watch_way_to(char *path, enum change change)
{
    for (char *slash; (slash = strrchr(path, '/')) && slash != path;) {
        *slash = '\0';
        if (add_watch(path, slash + 1, change))
            return;
    }
}

/* A file may be replaced, be a link to one that is, or be mounted over and written in place. */
static void watch_files(void)
{
    char path[PATH_MAX];
    watches.count = 0;
    for (size_t i = 0; i < COUNT(files); i++) {
        watch_way_to(text_format("%s", files[i].path).s, files[i].change);
        if (files[i].change != CHANGE_STORE && realpath(files[i].path, path)) {
            add_watch(path, "", files[i].change);
            watch_way_to(path, files[i].change);
        }
    }
}

/* The kernel cancels such a timer when the wall clock is stepped, which includes every resume. */
static bool arm_clock_change(void)
{
    const struct itimerspec far = {.it_value.tv_sec = sizeof(time_t) > 4 ? UINT32_MAX : INT32_MAX};
    return timerfd_settime(clock_change, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &far, NULL) ==
           0;
}

static bool follow(int all, int fd)
{
    return fd >= 0 &&
           epoll_ctl(all, EPOLL_CTL_ADD, fd, &(struct epoll_event){.events = EPOLLIN}) == 0;
}

bool monitor_open(int *fd)
{
    const int all = *fd = epoll_create1(EPOLL_CLOEXEC);
    int error = 0;
    if (!follow(all, netlink = netlink_monitor()))
        error = errno;
    if (!follow(all, clock_change = timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK)) ||
        !arm_clock_change())
        error = errno;
    if (follow(all, inotify = inotify_init1(IN_CLOEXEC | IN_NONBLOCK)))
        watch_files();
    errno = watches.count == 0 ? errno : error;
    return errno == 0;
}

static unsigned changes_in(const struct inotify_event *event)
{
    unsigned changes = (event->mask & IN_Q_OVERFLOW) ? CHANGE_CONFIG | CHANGE_RESOLVERS : 0;
    FOR_EACH (watch, watches)
        if (watch->descriptor == event->wd &&
            strcmp(watch->name.s, event->len ? event->name : "") == 0)
            changes |= watch->change;
    return changes;
}

unsigned monitor_take(void)
{
    alignas(struct inotify_event) char buffer[4096];
    unsigned changes = 0;
    const ssize_t size = read(inotify, buffer, sizeof buffer);
    for (ssize_t at = 0; at < size;) {
        const struct inotify_event *event = (const struct inotify_event *)(buffer + at);
        changes |= changes_in(event);
        at += (ssize_t)(sizeof *event + event->len);
    }
    if (changes & ~(unsigned)CHANGE_STORE)
        watch_files();
    /* What the messages say does not matter, nor that some were lost: all is read anew. */
    for (int i = 0; i < READS_AT_ONCE && (read(netlink, buffer, 1) > 0 || errno == ENOBUFS); i++)
        changes |= CHANGE_NETWORK;
    if (read(clock_change, buffer, sizeof(uint64_t)) < 0 && errno == ECANCELED) {
        arm_clock_change();
        changes |= CHANGE_NETWORK;
    }
    return changes;
}
