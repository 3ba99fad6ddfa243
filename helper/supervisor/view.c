#include "helper/supervisor/view.h"

#include "common/socket/endpoint.h"
#include "common/socket/options.h"
#include "common/socket/prefixes.h"
#include "common/sys.h"

#include <seccomp.h>
#include <sys/param.h>

uint32_t view_options_set = COMMON_OPTIONS;

/* Copies a result out as Linux would. An option's length is what fits, an address's its own. */
static int64_t deliver(const struct caller *caller, size_t argument, const void *data, int size,
                       bool is_option)
{
    const uint64_t place = caller->arguments[argument],
                   place_of_size = caller->arguments[argument + 1];
    int room = 0;
    if (!caller_read(caller, place_of_size, &room, sizeof room) || room < 0 ||
        !caller_waits(caller))
        return LEAVE_TO_KERNEL;
    const int length = MIN(room, size);
    const int told = is_option ? length : size;
    return caller_write(caller, place, data, (size_t)length) &&
                   (told == room || caller_write(caller, place_of_size, &told, sizeof told))
               ? 0
               : -EFAULT;
}

static int64_t show(const struct caller *caller, bool converted, struct in_addr v4, in_port_t port)
{
    const struct endpoint shown = endpoint_of(converted, v4, port);
    return deliver(caller, 1, &shown.address, (int)shown.size, false);
}

static int64_t local_name(const struct caller *caller, int socket)
{
    const bool converted = tag_get(socket, TAG_CONVERTED);
    union address local;
    struct sockaddr_in6 peer;
    struct in_addr v4;
    if (!kernel_local(socket, &local) ||
        !(converted || (kernel_peer6(socket, &peer) && prefixes_extract(&peer.sin6_addr, &v4))))
        return LEAVE_TO_KERNEL;
    return show(caller, converted, endpoint_local_ipv4(&local.v6.sin6_addr), local.v6.sin6_port);
}

static int64_t peer_name(const struct caller *caller, int socket)
{
    union address peer = {.v6 = {0}};
    struct in_addr v4;
    if (SYS(getpeername, socket, &peer, &(socklen_t){sizeof peer}) != 0 ||
        !(address_ipv4(&peer, &v4) || prefixes_extract(&peer.v6.sin6_addr, &v4)))
        return LEAVE_TO_KERNEL;
    return show(caller, tag_get(socket, TAG_CONVERTED), v4, peer.v6.sin6_port);
}

static int64_t domain(const struct caller *caller, int socket)
{
    const int family = AF_INET;
    return tag_get(socket, TAG_CONVERTED) ? deliver(caller, 3, &family, sizeof family, true)
                                          : LEAVE_TO_KERNEL;
}

static int64_t set_option(const struct caller *caller, int socket)
{
    const int name = (int)caller->arguments[2];
    const socklen_t size = MIN((socklen_t)caller->arguments[4], sizeof(int));
    int value = 0;
    if (!caller_read(caller, caller->arguments[3], &value, size) || !caller_waits(caller) ||
        sys_setsockopt(socket, IPPROTO_IP, name, &value, size) != 0)
        return LEAVE_TO_KERNEL;
    pair_mirror(socket, pair_find(IPPROTO_IP, name));
    return 0;
}

static int64_t answer(const struct caller *caller, int socket)
{
    if (caller->call == SCMP_SYS(getsockname))
        return local_name(caller, socket);
    if (caller->call == SCMP_SYS(getpeername))
        return peer_name(caller, socket);
    return caller->call == SCMP_SYS(getsockopt) ? domain(caller, socket)
                                                : set_option(caller, socket);
}

int64_t view_answer(const struct caller *caller)
{
    const int fd = (int)caller->arguments[0];
    if (fd == SUPERVISOR_FD && caller->call == SCMP_SYS(getsockname)) /* See supervisor_ask(). */
        return caller_read(caller, caller->arguments[2], &(socklen_t){0}, sizeof(socklen_t))
                   ? SUPERVISOR_SERVES
                   : getpid();
    if (caller->call == SCMP_SYS(setsockopt)) {
        const int level = (int)caller->arguments[1], name = (int)caller->arguments[2];
        view_options_set |= option_as_set(level, name);
        if (level != IPPROTO_IP || pair_find(level, name) == PAIR_COUNT)
            return LEAVE_TO_KERNEL;
    }
    const int socket = caller_take(caller, fd);
    if (socket < 0)
        return LEAVE_TO_KERNEL;
    const int64_t result =
        tag_get(socket, TAG_SUPERVISED) ? answer(caller, socket) : LEAVE_TO_KERNEL;
    close(socket);
    return result;
}
