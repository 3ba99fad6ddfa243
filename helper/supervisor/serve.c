#include "helper/supervisor/serve.h"

#include "helper/supervisor/channel.h"
#include "helper/supervisor/trap.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <seccomp.h>
#include <signal.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <unistd.h>

#ifndef SECCOMP_IOCTL_NOTIF_SET_FLAGS /* Linux 6.6 */
#define SECCOMP_IOCTL_NOTIF_SET_FLAGS SECCOMP_IOW(4, __u64)
#define SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP 1UL
#endif

/* So that nobody waits for this process, or ends it by mistake. */
static void detach(int keep, char **arguments)
{
    sigset_t all;
    struct rlimit files;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    setsid();
    if (chdir("/") != 0)
        _exit(EXIT_NO);
    for (int fd = 0; fd < keep; fd++)
        close(fd);
    closefrom(keep + 1);
    /* epoll.c needs any number that the program may have. */
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
    for (; *arguments; arguments++)
        memset(*arguments, 0, strlen(*arguments));
}

/* The other side of attach() in launch.c. */
static int take_listener(int channel)
{
    int program, fd;
    if (!channel_tell(channel, getpid()) || !channel_hear(channel, &program) ||
        !channel_hear(channel, &fd) || !channel_tell(channel, caller_try(program, fd)) ||
        !channel_hear(channel, &fd))
        return -1;
    const int listener = caller_take(&(struct caller){.thread = program}, fd);
    channel_tell(channel, listener < 0 ? errno : 0);
    /* The two then take turns on one processor, which is much quicker. */
    ioctl(listener, SECCOMP_IOCTL_NOTIF_SET_FLAGS, SECCOMP_USER_NOTIF_FD_SYNC_WAKE_UP);
    return listener;
}

static void serve_one(int listener, struct seccomp_notif *request,
                      struct seccomp_notif_resp *response)
{
    /* It fails if the call has been interrupted meanwhile. */
    if (seccomp_notify_receive(listener, request) != 0)
        return;
    struct caller caller = {listener, request->id, (pid_t)request->pid, request->data.nr, {0}};
    memcpy(caller.arguments, request->data.args, sizeof caller.arguments);
    const int64_t result = trap_handle(&caller);
    response->id = request->id;
    if (result == LEAVE_TO_KERNEL)
        response->flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE;
    else if (result < 0)
        response->error = (int32_t)result;
    else
        response->val = result;
    seccomp_notify_respond(listener, response);
}

void serve(int channel, char **arguments)
{
    detach(channel, arguments);
    struct pollfd entry = {.fd = take_listener(channel), .events = POLLIN};
    close(channel);
    while (entry.fd >= 0 && (poll(&entry, 1, -1) < 0 || !(entry.revents & (POLLHUP | POLLNVAL)))) {
        struct seccomp_notif *request;
        struct seccomp_notif_resp *response;
        if ((entry.revents & POLLIN) && seccomp_notify_alloc(&request, &response) == 0) {
            serve_one(entry.fd, request, response);
            seccomp_notify_free(request, response);
        }
    }
    _exit(EXIT_YES);
}
