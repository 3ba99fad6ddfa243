#include "helper/supervisor/connect.h"

#include "common/snapshot.h"
#include "common/socket/choice.h"
#include "common/socket/kernel.h"
#include "common/socket/options.h"
#include "common/socket/prefixes.h"
#include "common/sys.h"
#include "helper/net/query.h"
#include "helper/supervisor/epoll.h"
#include "helper/supervisor/policy.h"
#include "helper/supervisor/view.h"

#include <arpa/nameser.h>
#include <sys/fsuid.h>
#include <sys/param.h>
#include <sys/stat.h>

struct connect_call {
    const struct caller *caller;
    int fd, socket; /* The caller's descriptor, and ours for it. */
    union address to, local;
    struct in_addr v4;
    struct sockaddr_in6 peer;
    int file_flags;
    bool udp;
};

/* A resolver passes over it at once for an IPv6 one. Carried, a dead one would cost seconds. */
static bool is_spare_nameserver(const struct connect_call *call)
{
    const struct in6_addr mapped = address_map(call->v4);
    struct servers servers;
    bool listed = false;
    bool has_ipv6 = false;
    if (call->to.v4.sin_port != htons(NS_DEFAULTPORT))
        return false;
    query_system_servers(&servers);
    FOR_EACH (server, servers) {
        listed |= IN6_ARE_ADDR_EQUAL(&server->address, &mapped);
        has_ipv6 |= !IN6_IS_ADDR_V4MAPPED(&server->address);
    }
    return listed && has_ipv6;
}

static bool aim_at_nat64(struct connect_call *call)
{
    struct snapshot snapshot;
    struct prefix prefix;
    uint32_t number;
    if (address_is_special(call->v4) || is_spare_nameserver(call) ||
        !snapshot_take(&snapshot, NULL))
        return false;
    const int device = MAX(option_get(call->socket, SOL_SOCKET, SO_BINDTOIFINDEX), 0);
    const struct sockaddr_in to = {AF_INET, call->to.v4.sin_port, call->v4, {0}};
    const bool chosen =
        choice_of_prefix(&snapshot.cache, call->v4, CONNECTING, device, &prefix) &&
        !policy_routes_apart(call->socket, call->udp, call->local.v4.sin_port, to) &&
        prefixes_add(&prefix, &number);
    snapshot_release(&snapshot);
    if (chosen)
        call->peer.sin6_addr = prefix_embed(&prefix, call->v4);
    return chosen;
}

/* Returns 0 or an errno value, and leaves the socket with the flags that the program gave it. */
static int begin(const struct connect_call *call, int socket)
{
    const bool blocks = !(call->file_flags & O_NONBLOCK);
    if (blocks && socket == call->socket) /* A new one starts out so. */
        fcntl(socket, F_SETFL, call->file_flags | O_NONBLOCK);
    const int error = sys_connect(socket, &call->peer, sizeof call->peer) == 0 ? 0 : errno;
    if (blocks)
        fcntl(socket, F_SETFL, call->file_flags);
    return error;
}

static int64_t outcome(const struct connect_call *call, int error)
{
    return error == EINPROGRESS && !(call->file_flags & O_NONBLOCK) ? LEAVE_TO_KERNEL : -error;
}

/* Firewalls and routing rules go by a socket's user and group, which a program may have changed. */
static int make_socket(const struct connect_call *call)
{
    const int type = (call->udp ? SOCK_DGRAM : SOCK_STREAM) | SOCK_NONBLOCK;
    struct stat old;
    if (fstat(call->socket, &old) != 0)
        return -1;
    if (old.st_uid == geteuid() && old.st_gid == getegid())
        return sys_socket(AF_INET6, type, 0);
    const int group = setfsgid(old.st_gid);
    const int user = setfsuid(old.st_uid);
    /* These two report no failure, but give the id that is in force. */
    const bool as_owner = (uid_t)setfsuid(-1) == old.st_uid && (gid_t)setfsgid(-1) == old.st_gid;
    const int fresh = as_owner ? sys_socket(AF_INET6, type, 0) : -1;
    setfsuid(user);
    setfsgid(group);
    return fresh;
}

static bool prepare(const struct connect_call *call, int fresh)
{
    const in_port_t port = call->local.v4.sin_port;
    return option_set(fresh, IPPROTO_IPV6, IPV6_V6ONLY, false) &&
           options_copy(call->socket, fresh, call->udp ? EVERY_OPTION : view_options_set, true) &&
           tag_set(fresh, TAG_CONVERTED, true) && tag_set(fresh, TAG_SUPERVISED, true) &&
           (port == 0 || kernel_share_port(call->socket, fresh, port));
}

/* Puts an AF_INET6 socket in the place of an AF_INET one, or changes nothing. */
static int64_t convert(struct connect_call *call)
{
    const in_addr_t source = ntohl(call->local.v4.sin_addr.s_addr);
    struct registrations registrations;
    /* No IPv6 address can stand for a chosen source, and SIGIO names a descriptor. */
    if ((source != INADDR_ANY && source != LOCAL_STAND_IN) || (call->file_flags & O_ASYNC) ||
        (call->udp && kernel_has_unread_data(call->socket)) || !aim_at_nat64(call) ||
        !epoll_find(call->caller, call->fd, call->socket, &registrations))
        return LEAVE_TO_KERNEL;
    const int fresh = make_socket(call);
    if (fresh < 0)
        return LEAVE_TO_KERNEL;
    const int error = prepare(call, fresh) ? begin(call, fresh) : EINVAL;
    const bool replaced =
        (error == 0 || error == EINPROGRESS) && caller_replace(call->caller, call->fd, fresh);
    if (replaced)
        epoll_restore(call->caller, call->fd, fresh, &registrations);
    close(fresh);
    return replaced ? outcome(call, error) : LEAVE_TO_KERNEL;
}

/* The program's own AF_INET6 socket can have either kind of peer as it is. */
static int64_t redirect(struct connect_call *call)
{
    if (!IN6_IS_ADDR_UNSPECIFIED(&call->local.v6.sin6_addr) ||
        option_get(call->socket, IPPROTO_IPV6, IPV6_V6ONLY) != 0 || !aim_at_nat64(call) ||
        !tag_set(call->socket, TAG_SUPERVISED, true))
        return LEAVE_TO_KERNEL;
    for (enum option_pair pair = 0; pair < PAIR_COUNT; pair++)
        if (pair == PAIR_MTU_DISCOVER ||
            option_get(call->socket, IPPROTO_IP, option_pairs[pair].v4) > 0)
            pair_mirror(call->socket, pair);
    return outcome(call, begin(call, call->socket));
}

/* For a socket that has been carried before. Its new peer may be by IPv4 itself. */
static int64_t reconnect(struct connect_call *call)
{
    if (call->udp) /* It would keep its source address. */
        kernel_disconnect(call->socket, call->local.v6.sin6_port);
    if (!aim_at_nat64(call) && (call->udp || call->to.any.sa_family == AF_INET6))
        return LEAVE_TO_KERNEL;
    return outcome(call, begin(call, call->socket));
}

static int64_t carry(struct connect_call *call)
{
    const int protocol = option_get(call->socket, SOL_SOCKET, SO_PROTOCOL);
    call->udp =
        protocol == IPPROTO_UDP && option_get(call->socket, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM;
    call->file_flags = fcntl(call->socket, F_GETFL);
    call->peer = (struct sockaddr_in6){AF_INET6, call->to.v4.sin_port, 0, address_map(call->v4), 0};
    if (!(call->udp || (protocol == IPPROTO_TCP && kernel_is_unconnected_tcp(call->socket))) ||
        policy_has_landlock(!call->udp && !(call->file_flags & O_NONBLOCK)) ||
        !kernel_local(call->socket, &call->local) || !caller_shares_network(call->caller) ||
        !caller_waits(call->caller))
        return LEAVE_TO_KERNEL;
    const sa_family_t family = call->local.any.sa_family;
    if (family == AF_INET)
        return call->to.any.sa_family == AF_INET ? convert(call) : LEAVE_TO_KERNEL;
    const bool converted = tag_get(call->socket, TAG_CONVERTED);
    const bool takes_address =
        call->to.any.sa_family == AF_INET ? converted || call->udp : !converted;
    /* With port 0 the kernel hides the peer, by which view.c knows what to show. */
    if (family != AF_INET6 || !takes_address || (!converted && call->peer.sin6_port == 0))
        return LEAVE_TO_KERNEL;
    if (tag_get(call->socket, TAG_SUPERVISED))
        return reconnect(call);
    const bool is_the_shims = converted || tag_get(call->socket, TAG_MAPPED);
    return is_the_shims ? LEAVE_TO_KERNEL : redirect(call);
}

/* A program that names a synthetic address itself must get that one back. */
static int64_t stop_translating(struct connect_call *call)
{
    if (!tag_get(call->socket, TAG_CONVERTED) &&
        (option_get(call->socket, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM ||
         kernel_is_unconnected_tcp(call->socket)))
        tag_set(call->socket, TAG_SUPERVISED, false);
    return LEAVE_TO_KERNEL;
}

int64_t connect_carry(const struct caller *caller)
{
    struct connect_call call = {.caller = caller, .fd = (int)caller->arguments[0]};
    const socklen_t size = (socklen_t)caller->arguments[2];
    if (!caller_read(caller, caller->arguments[1], &call.to, MIN(size, sizeof call.to)))
        return LEAVE_TO_KERNEL;
    const bool ipv6 = call.to.any.sa_family == AF_INET6 && size >= sizeof call.to.v6;
    const bool ipv4 =
        (ipv6 || call.to.any.sa_family == AF_INET) && address_ipv4(&call.to, &call.v4);
    if (!ipv4 && !(ipv6 && prefixes_extract(&call.to.v6.sin6_addr, &call.v4)))
        return LEAVE_TO_KERNEL;
    call.socket = caller_take(caller, call.fd);
    if (call.socket < 0)
        return LEAVE_TO_KERNEL;
    const int64_t result = ipv4 ? carry(&call) : stop_translating(&call);
    close(call.socket);
    return result;
}
