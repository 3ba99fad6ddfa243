#include "shim/socket/connect.h"

#include "common/sys.h"
#include "shim/next.h"
#include "shim/socket/detour.h"
#include "shim/socket/replace.h"

typedef int connect_function(int fd, const void *address, socklen_t size);

static int real_connect(int fd, const void *address, socklen_t size)
{
    return NEXT_AS(connect_function, "connect")(fd, address, size);
}

/* A second connect() waits for the first, with the socket's own timeout and open to signals. */
static int await_connection(int fd, const struct sockaddr_in6 *peer)
{
    if (fcntl(fd, F_GETFL) & O_NONBLOCK) {
        errno = EINPROGRESS;
        return -1;
    }
    const int result = real_connect(fd, peer, sizeof *peer);
    if (result != 0 && errno == EALREADY)
        errno = EINPROGRESS;
    return result;
}

/* False if the connection was not even begun. */
static bool connect_through(int fd, struct detour *detour, size_t index, int *result)
{
    struct sockaddr_in6 peer;
    if (!detour_take(fd, detour, index, &peer))
        return false;
    if (!detour_needs_replacing(detour)) {
        *result = real_connect(fd, &peer, sizeof peer);
        return *result == 0 || !no_route(errno);
    }
    const enum replacement replacement = replace_socket(fd, detour->type, &peer);
    *result = replacement == REPLACE_CONNECTING ? await_connection(fd, &peer) : 0;
    return replacement != REPLACE_REFUSED;
}

static int connect_by_detour(int fd, struct detour *detour)
{
    const int error = errno;
    int result = -1;
    bool begun = false;
    if (detour_plan(fd, detour))
        for (size_t i = 0; !begun && i < detour->count; i++)
            begun = connect_through(fd, detour, i, &result);
    if (begun)
        return result;
    errno = error;
    return -1;
}

/* A carried socket keeps its IPv6 source until it is disconnected, which drops its port and device.
 */
static void disconnect(int fd)
{
    struct sockaddr_in6 local = {0};
    const int device = option_int(fd, SOL_SOCKET, SO_BINDTOIFINDEX);
    if (sys_getsockname(fd, &local, sizeof local) != 0 || IN6_IS_ADDR_V4MAPPED(&local.sin6_addr))
        return;
    sys_connect(fd, &(struct sockaddr){.sa_family = AF_UNSPEC}, sizeof(struct sockaddr));
    if (device > 0)
        sys_setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &device, sizeof device);
    local.sin6_addr = in6addr_any;
    if (local.sin6_port != 0 && option_int(fd, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM)
        syscall(SYS_bind, fd, &local, sizeof local); /* It fails if the port was kept. */
}

static int connect_afresh(int fd, const struct detour *detour)
{
    const struct sockaddr_in6 mapped = {
        .sin6_family = AF_INET6, .sin6_port = detour->port, .sin6_addr = address_map(detour->v4)};
    disconnect(fd);
    return real_connect(fd, &mapped, sizeof mapped);
}

int connect_again(int fd, const struct sockaddr *address, socklen_t size, int result)
{
    struct detour detour;
    const int error = result == 0 ? 0 : errno;
    const bool wrong_family = error == EINVAL || error == EAFNOSUPPORT;
    if (error != 0 && error != EINPROGRESS && !wrong_family && !no_route(error))
        return result;
    if (!detour_destination(address, size, &detour)) {
        detour_note_native(fd, address, size);
        return result;
    }
    const enum guise guise = any_carried() ? mark_get(fd) : GUISE_NONE;
    const bool stream = guise != GUISE_NONE && option_int(fd, SOL_SOCKET, SO_TYPE) == SOCK_STREAM;
    if (stream && no_route(error)) {
        /* This is how the carried connection ended, so it must not be begun again. */
        if (guise == GUISE_MAPPED)
            mark_set(fd, GUISE_NONE);
        return result;
    }
    if (stream ? guise == GUISE_IPV4 && wrong_family : guise != GUISE_NONE && error == 0)
        result = connect_afresh(fd, &detour);
    if (result == 0 || !no_route(errno))
        return result;

    result = connect_by_detour(fd, &detour);
    const bool failed = result != 0 && errno != EINPROGRESS && errno != EINTR;
    if (failed && detour.guise == GUISE_MAPPED && (stream || guise == GUISE_NONE))
        mark_set(fd, GUISE_NONE);
    return result;
}
