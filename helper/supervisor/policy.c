#include "helper/supervisor/policy.h"

#include "common/sys.h"
#include "helper/netlink/routes.h"
#include "helper/netlink/talk.h"

#include <sys/param.h>
#include <sys/stat.h>

/* Nothing tells which threads a ruleset has come to, so one counts for the whole tree. */
static bool has_network_ruleset;

int64_t policy_note_ruleset(const struct caller *caller)
{
    uint64_t handled[2] = {0}; /* struct landlock_ruleset_attr: for files, and for the network. */
    if (!caller_read(caller, caller->arguments[0], handled, sizeof handled) || handled[1])
        has_network_ruleset = true;
    return LEAVE_TO_KERNEL;
}

/*
 * Rules from before `pref64 run` bind the supervisor too. But they also refuse an IPv4 address on
 * an IPv6 socket, with another error than TCP's own, and a blocking call would come back with that.
 */
bool policy_has_landlock(bool blocking_tcp)
{
    static int error;
    if (error == 0) {
        const int fd = sys_socket(AF_INET6, SOCK_STREAM, 0);
        sys_connect(fd, &(union address){.v4.sin_family = AF_INET}, sizeof(union address));
        error = errno;
        close(fd);
    }
    return has_network_ruleset || (blocking_tcp && error != EAFNOSUPPORT);
}

static int take_route(const struct nlmsghdr *message, void *route)
{
    route_decode(message, route);
    return MNL_CB_OK;
}

static struct nlmsghdr *route_request(struct request_buffer *buffer, int socket, struct in_addr to,
                                      int tos)
{
    struct nlmsghdr *request = REQUEST(buffer, RTM_GETROUTE, 0,
                                       (struct rtmsg){.rtm_family = AF_INET,
                                                      .rtm_tos = (uint8_t)tos,
                                                      .rtm_flags = RTM_F_LOOKUP_TABLE});
    mnl_attr_put(request, RTA_DST, sizeof to, &to);
    mnl_attr_put_u32(request, RTA_OIF, MAX(option_get(socket, SOL_SOCKET, SO_BINDTOIFINDEX), 0));
    return request;
}

/* Each request has its own socket, since epoll.c may take any descriptor's number. */
bool policy_routes_apart(int socket, bool udp, in_port_t source_port, struct sockaddr_in to)
{
    struct request_buffer buffer;
    struct route_entry own = {0}, usual = {0};
    struct stat owner;
    if (fstat(socket, &owner) != 0)
        return true;
    struct nlmsghdr *request =
        route_request(&buffer, socket, to.sin_addr, option_get(socket, IPPROTO_IP, IP_TOS));
    mnl_attr_put_u32(request, RTA_UID, owner.st_uid);
    mnl_attr_put_u32(request, RTA_MARK, (uint32_t)option_get(socket, SOL_SOCKET, SO_MARK));
    mnl_attr_put_u8(request, RTA_IP_PROTO, udp ? IPPROTO_UDP : IPPROTO_TCP);
    mnl_attr_put_u16(request, RTA_SPORT, source_port);
    mnl_attr_put_u16(request, RTA_DPORT, to.sin_port);
    const int error = talk_to(NETLINK_ROUTE, request, take_route, &own);
    if (error && error != EHOSTUNREACH)
        return error != ENETUNREACH;
    return talk_to(NETLINK_ROUTE, route_request(&buffer, socket, to.sin_addr, 0), take_route,
                   &usual) != error ||
           own.table != usual.table || own.link != usual.link;
}
