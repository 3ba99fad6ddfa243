#include "helper/supervisor/view.h"

#include "common/socket/kernel.h"
#include "common/socket/options.h"
#include "common/socket/prefixes.h"
#include "common/sys.h"
#include "helper/supervisor/survey.h"

#include <sys/param.h>

typedef int64_t socket_handler(const struct caller *caller, int socket);

static int64_t if_carried(const struct caller *caller, socket_handler *handle)
{
    const int socket = caller_take(caller, (int)caller->arguments[0]);
    if (socket < 0)
        return LEAVE_TO_KERNEL;
    const int64_t result =
        mark_get(socket, MARK_SUPERVISED) ? handle(caller, socket) : LEAVE_TO_KERNEL;
    close(socket);
    return result;
}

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
    const struct sockaddr_in plain = {AF_INET, port, v4, {0}};
    const struct sockaddr_in6 mapped = {AF_INET6, port, 0, address_map(v4), 0};
    return converted ? deliver(caller, 1, &plain, sizeof plain, false)
                     : deliver(caller, 1, &mapped, sizeof mapped, false);
}

static int64_t local_name(const struct caller *caller, int socket)
{
    const bool converted = mark_get(socket, MARK_CONVERTED);
    union address local;
    struct sockaddr_in6 peer;
    struct in_addr v4;
    if (!kernel_local(socket, &local) ||
        !(converted || (kernel_peer6(socket, &peer) && prefixes_extract(&peer.sin6_addr, &v4))))
        return LEAVE_TO_KERNEL;
    if (!address_ipv4(&local, &v4))
        v4.s_addr =
            htonl(IN6_IS_ADDR_UNSPECIFIED(&local.v6.sin6_addr) ? INADDR_ANY : LOCAL_STAND_IN);
    return show(caller, converted, v4, local.v6.sin6_port);
}

static int64_t peer_name(const struct caller *caller, int socket)
{
    union address peer = {.v6 = {0}};
    struct in_addr v4;
    if (SYS(getpeername, socket, &peer, &(socklen_t){sizeof peer}) != 0 ||
        !(address_ipv4(&peer, &v4) || prefixes_extract(&peer.v6.sin6_addr, &v4)))
        return LEAVE_TO_KERNEL;
    return show(caller, mark_get(socket, MARK_CONVERTED), v4, peer.v6.sin6_port);
}

static int64_t domain(const struct caller *caller, int socket)
{
    const int family = AF_INET;
    return mark_get(socket, MARK_CONVERTED) ? deliver(caller, 3, &family, sizeof family, true)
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
    twin_mirror(socket, twin_find(IPPROTO_IP, name));
    return 0;
}

int64_t view_local_name(const struct caller *caller)
{
    /* See supervisor_ask(). */
    if ((int)caller->arguments[0] == SUPERVISOR_FD)
        return caller_read(caller, caller->arguments[2], &(socklen_t){0}, sizeof(socklen_t))
                   ? SUPERVISOR_SERVES
                   : getpid();
    return if_carried(caller, local_name);
}

int64_t view_peer_name(const struct caller *caller)
{
    return if_carried(caller, peer_name);
}

int64_t view_domain(const struct caller *caller)
{
    return if_carried(caller, domain);
}

int64_t view_set_option(const struct caller *caller)
{
    const int level = (int)caller->arguments[1], name = (int)caller->arguments[2];
    survey_note(level, name);
    return level == IPPROTO_IP && twin_find(level, name) != TWIN_COUNT
               ? if_carried(caller, set_option)
               : LEAVE_TO_KERNEL;
}
