#include "helper/net/monitor.h"

#include "common/route.h"
#include "helper/net/clat.h"
#include "helper/net/network.h"
#include "helper/netlink/routes.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <limits.h>
#include <linux/netfilter/nfnetlink.h>
#include <resolv.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/inotify.h>
#include <sys/timerfd.h>
#include <unistd.h>

#define FILE_EVENTS (IN_CLOSE_WRITE | IN_MOVED_TO | IN_MOVED_FROM | IN_CREATE | IN_DELETE)
#define ROUTING_GROUPS                                                                             \
    (RTMGRP_LINK | RTMGRP_TC | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR | RTMGRP_IPV4_ROUTE |       \
     RTMGRP_IPV6_ROUTE | RTMGRP_IPV4_RULE | 1U << (RTNLGRP_IPV6_RULE - 1))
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
    {CLAT_REDIRECTED_PATH, CHANGE_STORE},
};

struct watch {
    int descriptor;
    struct text name; /* The entry of the watched folder that matters; empty for a file. */
    enum change change;
};

static LIST(struct watch, 3 * COUNT(files)) watches;
static int netlink = -1, firewall = -1, inotify = -1, clock_change = -1;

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

static int subscribe(int protocol, uint32_t groups)
{
    const struct sockaddr_nl address = {AF_NETLINK, .nl_groups = groups};
    const int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, protocol);
    if (fd < 0 || bind(fd, (const struct sockaddr *)&address, sizeof address) == 0)
        return fd;
    close(fd);
    return -1;
}

void monitor_prepare(void)
{
    firewall = subscribe(NETLINK_NETFILTER, 1U << (NFNLGRP_NFTABLES - 1));
}

bool monitor_open(int *fd)
{
    const int all = *fd = epoll_create1(EPOLL_CLOEXEC);
    int error = 0;
    if (!follow(all, netlink = subscribe(NETLINK_ROUTE, ROUTING_GROUPS)))
        error = errno;
    if (!follow(all, clock_change = timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK)) ||
        !arm_clock_change())
        error = errno;
    /* Without it, as with the legacy tables, the next refresh sees the change. */
    follow(all, firewall);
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

static bool leads_to_a_server(const struct world *world, const struct prefix *range)
{
    bool leads = false;
    FOR_EACH (route, world->network.server_routes)
        leads |= prefix_contains(range, &route->server.address);
    FOR_EACH (resolver, world->state.resolvers)
        leads |= prefix_contains(range, &resolver->address);
    return leads;
}

static bool touches_a_prefix(const struct world *world, const struct prefix *range)
{
    bool touches = false;
    FOR_EACH (offer, world->state.offers)
        touches |= prefixes_overlap(range, &offer->prefix);
    for (size_t i = 0; i < world->config.map_count; i++)
        touches |= prefixes_overlap(range, &world->config.maps[i].prefix);
    return touches;
}

/* A router's tables change all the time, and hardly ever where we depend on them. */
static bool route_matters(const struct world *world, const struct route_entry *route,
                          uint32_t device)
{
    if (leads_to_a_server(world, &route->to))
        return true;
    if (route->family == AF_INET6)
        return prefix_contains(&route->to, &anywhere6) || touches_a_prefix(world, &route->to);
    const struct range4 to = range4_of_prefix(&route->to);
    const struct link *link = network_link(&world->network, route->link);
    return (link && link->is_tunnel) || range4_contains(&to, route_anywhere(0)) ||
           range4_contains(&to, route_anywhere(1)) || (device != 0 && route->link == device) ||
           (world->config.flags & CACHE_ALWAYS);
}

/* What has changed does not matter, nor that some messages were lost: all is read anew. */
static bool network_has_changed(const struct world *world)
{
    alignas(struct nlmsghdr) char buffer[4096];
    const uint32_t device = if_nametoindex(CLAT_DEVICE);
    bool changed = false;
    for (int i = 0; i < READS_AT_ONCE; i++) {
        int size = (int)read(netlink, buffer, sizeof buffer);
        if (size < 0 && errno != ENOBUFS)
            break;
        const struct nlmsghdr *message = (const void *)buffer;
        changed |= !mnl_nlmsg_ok(message, size);
        for (; !changed && mnl_nlmsg_ok(message, size); message = mnl_nlmsg_next(message, &size)) {
            struct route_entry route;
            const bool is_route =
                message->nlmsg_type == RTM_NEWROUTE || message->nlmsg_type == RTM_DELROUTE;
            changed = !is_route ||
                      (route_decode(message, &route) && route_matters(world, &route, device));
        }
    }
    return changed;
}

unsigned monitor_take(const struct world *world)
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
    if (network_has_changed(world))
        changes |= CHANGE_NETWORK;
    for (int i = 0; i < READS_AT_ONCE && (read(firewall, buffer, 1) > 0 || errno == ENOBUFS); i++)
        changes |= world->has_clat ? CHANGE_NETWORK : 0;
    if (read(clock_change, buffer, sizeof(uint64_t)) < 0 && errno == ECANCELED) {
        arm_clock_change();
        changes |= CHANGE_NETWORK;
    }
    return changes;
}
