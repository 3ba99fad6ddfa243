#include "helper/supervisor/connect.h"

#include "common/route.h"
#include "common/snapshot.h"
#include "common/socket/choice.h"
#include "common/socket/kernel.h"
#include "common/socket/options.h"
#include "common/socket/prefixes.h"
#include "common/sys.h"
#include "helper/net/query.h"
#include "helper/supervisor/epoll.h"
#include "helper/supervisor/survey.h"

#include <arpa/nameser.h>
#include <sys/fsuid.h>
#include <sys/param.h>
#include <sys/stat.h>

struct job {
    const struct caller *caller;
    int fd, socket; /* The caller's descriptor, and ours for it. */
    union address to, local;
    struct in_addr v4;
    struct sockaddr_in6 peer;
    int file_flags;
    bool udp;
};

/* The kernel knows a marked socket's routes better than the rule does. */
static bool has_own_way(const struct job *job)
{
    const int mark = survey_get(job->socket, SO_MARK);
    return mark != 0 && route_probe_with(job->v4, SO_MARK, mark) != ROUTE_NONE;
}

/* A resolver passes over it at once for an IPv6 one. Carried, a dead one would cost seconds. */
static bool is_spare_nameserver(const struct job *job)
{
    const struct in6_addr mapped = address_map(job->v4);
    struct servers servers;
    bool listed = false;
    bool has_ipv6 = false;
    if (job->to.v4.sin_port != htons(NS_DEFAULTPORT))
        return false;
    query_system_servers(&servers);
    FOR_EACH (server, servers) {
        listed |= IN6_ARE_ADDR_EQUAL(&server->address, &mapped);
        has_ipv6 |= !IN6_IS_ADDR_V4MAPPED(&server->address);
    }
    return listed && has_ipv6;
}

static bool aim_at_nat64(struct job *job)
{
    struct snapshot snapshot;
    struct prefix prefix;
    uint32_t number;
    if (address_is_special(job->v4) || is_spare_nameserver(job) || !snapshot_take(&snapshot, NULL))
        return false;
    const int device = survey_get(job->socket, SO_BINDTOIFINDEX);
    const bool chosen = choice_of_prefix(&snapshot.cache, job->v4, CONNECTING, device, &prefix) &&
                        !has_own_way(job) && prefixes_add(&prefix, &number);
    snapshot_release(&snapshot);
    if (chosen)
        job->peer.sin6_addr = prefix_embed(&prefix, job->v4);
    return chosen;
}

/* Returns 0 or an errno value, and leaves the socket with the flags that the program gave it. */
static int begin(const struct job *job, int socket)
{
    const bool blocks = !(job->file_flags & O_NONBLOCK);
    if (blocks && socket == job->socket) /* A new one starts out so. */
        fcntl(socket, F_SETFL, job->file_flags | O_NONBLOCK);
    const int error = sys_connect(socket, &job->peer, sizeof job->peer) == 0 ? 0 : errno;
    if (blocks)
        fcntl(socket, F_SETFL, job->file_flags);
    return error;
}

static int64_t outcome(const struct job *job, int error)
{
    return error == EINPROGRESS && !(job->file_flags & O_NONBLOCK) ? LEAVE_TO_KERNEL : -error;
}

/* Firewalls and routing rules go by a socket's owner, and a program may have given up root. */
static int make_socket(const struct job *job)
{
    struct stat old;
    const bool as_other = fstat(job->socket, &old) == 0 && old.st_uid != 0 && geteuid() == 0;
    const gid_t group = as_other ? (gid_t)setfsgid(old.st_gid) : 0;
    if (as_other)
        setfsuid(old.st_uid);
    const int fresh =
        sys_socket(AF_INET6, (job->udp ? SOCK_DGRAM : SOCK_STREAM) | SOCK_NONBLOCK, 0);
    if (as_other) {
        setfsuid(0);
        setfsgid(group);
    }
    return fresh;
}

static bool prepare(const struct job *job, int fresh)
{
    const in_port_t port = job->local.v4.sin_port;
    struct option_use use;
    return !survey_finds_hidden(job->socket, fresh) && survey_socket(job->socket, job->udp, &use) &&
           option_set(fresh, IPPROTO_IPV6, IPV6_V6ONLY, false) &&
           options_copy(job->socket, fresh, &use) && mark_set(fresh, MARK_CONVERTED, true) &&
           mark_set(fresh, MARK_SUPERVISED, true) &&
           (port == 0 || kernel_share_port(job->socket, fresh, port));
}

/* Puts an AF_INET6 socket in the place of an AF_INET one, or changes nothing. */
static int64_t convert(struct job *job)
{
    const in_addr_t source = ntohl(job->local.v4.sin_addr.s_addr);
    struct registrations registrations;
    /* No IPv6 address can stand for a chosen source, and SIGIO names a descriptor. */
    if ((source != INADDR_ANY && source != LOCAL_STAND_IN) || (job->file_flags & O_ASYNC) ||
        (job->udp && kernel_has_unread_data(job->socket)) || !aim_at_nat64(job) ||
        !epoll_find(job->caller, job->fd, job->socket, &registrations))
        return LEAVE_TO_KERNEL;
    const int fresh = make_socket(job);
    if (fresh < 0)
        return LEAVE_TO_KERNEL;
    const int error = prepare(job, fresh) ? begin(job, fresh) : EINVAL;
    const bool replaced =
        (error == 0 || error == EINPROGRESS) && caller_replace(job->caller, job->fd, fresh);
    if (replaced)
        epoll_restore(job->caller, job->fd, fresh, &registrations);
    close(fresh);
    return replaced ? outcome(job, error) : LEAVE_TO_KERNEL;
}

/* The program's own AF_INET6 socket can have either kind of peer as it is. */
static int64_t redirect(struct job *job)
{
    struct option_use use;
    if (!IN6_IS_ADDR_UNSPECIFIED(&job->local.v6.sin6_addr) ||
        option_get(job->socket, IPPROTO_IPV6, IPV6_V6ONLY) != 0 || !aim_at_nat64(job) ||
        !survey_socket(job->socket, job->udp, &use) ||
        !mark_set(job->socket, MARK_SUPERVISED, true))
        return LEAVE_TO_KERNEL;
    for (enum twin twin = 0; twin < TWIN_COUNT; twin++)
        if (option_is_named(&use, IPPROTO_IP, twins[twin].v4))
            twin_mirror(job->socket, twin);
    return outcome(job, begin(job, job->socket));
}

/* For a socket that has been carried before. Its new peer may be by IPv4 itself. */
static int64_t reconnect(struct job *job)
{
    if (job->udp) /* It would keep its source address. */
        kernel_disconnect(job->socket, job->local.v6.sin6_port);
    if (!aim_at_nat64(job) && (job->udp || job->to.any.sa_family == AF_INET6))
        return LEAVE_TO_KERNEL;
    return outcome(job, begin(job, job->socket));
}

static int64_t carry(struct job *job)
{
    const int protocol = option_get(job->socket, SOL_SOCKET, SO_PROTOCOL);
    job->udp =
        protocol == IPPROTO_UDP && option_get(job->socket, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM;
    job->file_flags = fcntl(job->socket, F_GETFL);
    job->peer = (struct sockaddr_in6){AF_INET6, job->to.v4.sin_port, 0, address_map(job->v4), 0};
    if (!(job->udp || (protocol == IPPROTO_TCP && kernel_is_unconnected_tcp(job->socket))) ||
        !kernel_local(job->socket, &job->local) ||
        !caller_shares_network(job->caller, job->socket) || !caller_waits(job->caller))
        return LEAVE_TO_KERNEL;
    const sa_family_t family = job->local.any.sa_family;
    if (family == AF_INET)
        return job->to.any.sa_family == AF_INET ? convert(job) : LEAVE_TO_KERNEL;
    const bool converted = mark_get(job->socket, MARK_CONVERTED);
    const bool takes_address =
        job->to.any.sa_family == AF_INET ? converted || job->udp : !converted;
    /* With port 0 the kernel hides the peer, by which view.c knows what to show. */
    if (family != AF_INET6 || !takes_address || (!converted && job->peer.sin6_port == 0))
        return LEAVE_TO_KERNEL;
    if (mark_get(job->socket, MARK_SUPERVISED))
        return reconnect(job);
    const bool is_the_shims = converted || mark_get(job->socket, MARK_MAPPED);
    return is_the_shims ? LEAVE_TO_KERNEL : redirect(job);
}

/* A program that names a synthetic address itself must get that one back. */
static int64_t stop_translating(struct job *job)
{
    if (!mark_get(job->socket, MARK_CONVERTED) &&
        (option_get(job->socket, SOL_SOCKET, SO_TYPE) == SOCK_DGRAM ||
         kernel_is_unconnected_tcp(job->socket)))
        mark_set(job->socket, MARK_SUPERVISED, false);
    return LEAVE_TO_KERNEL;
}

int64_t connect_carry(const struct caller *caller)
{
    struct job job = {.caller = caller, .fd = (int)caller->arguments[0]};
    const socklen_t size = (socklen_t)caller->arguments[2];
    if (!caller_read(caller, caller->arguments[1], &job.to, MIN(size, sizeof job.to)))
        return LEAVE_TO_KERNEL;
    const bool ipv6 = job.to.any.sa_family == AF_INET6 && size >= sizeof job.to.v6;
    const bool ipv4 = (ipv6 || job.to.any.sa_family == AF_INET) && address_ipv4(&job.to, &job.v4);
    if (!ipv4 && !(ipv6 && prefixes_extract(&job.to.v6.sin6_addr, &job.v4)))
        return LEAVE_TO_KERNEL;
    job.socket = caller_take(caller, job.fd);
    if (job.socket < 0)
        return LEAVE_TO_KERNEL;
    const int64_t result = ipv4 ? carry(&job) : stop_translating(&job);
    close(job.socket);
    return result;
}
