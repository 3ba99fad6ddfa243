#include "helper/net/netlink.h"

#include "common/route.h"
#include "common/sys.h"
#include "common/tables.h"
#include "helper/net/clat.h"
#include "helper/net/talk.h"

#include <bsd/string.h>
#include <errno.h>

/* A flag of our own for a route lookup. It saves a socket for each of a host's many idle links. */
#define WITHOUT_SOURCE (1U << 31)

static int take_link(const struct nlmsghdr *message, void *context)
{
    struct network *network = context;
    const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes attributes = attributes_of(message, sizeof *header);
    const struct nlattr *name = attributes.at[IFLA_IFNAME];
    const unsigned lower_up = 1U << 16; /* IFF_LOWER_UP, which <net/if.h> lacks. */
    if ((header->ifi_flags & (IFF_UP | lower_up | IFF_LOOPBACK)) != (IFF_UP | lower_up) || !name ||
        mnl_attr_validate(name, MNL_TYPE_NUL_STRING) != 0 ||
        clat_owns_device(mnl_attr_get_str(name)) ||
        network_link(network, (uint32_t)header->ifi_index))
        return MNL_CB_OK;
    struct link *link = APPEND(network->links);
    if (link) {
        const uint32_t attachment = attribute_number(attributes.at[IFLA_CARRIER_CHANGES]);
        *link = (struct link){.ifindex = (uint32_t)header->ifi_index,
                              .attachment = attachment,
                              .multicast = (header->ifi_flags & IFF_MULTICAST) &&
                                           !attributes.at[IFLA_MASTER],
                              .fingerprint = attachment};
        strlcpy(link->name, mnl_attr_get_str(name), sizeof link->name);
    }
    return MNL_CB_OK;
}

/* For 0, all of them. */
static int ask_link(uint32_t ifindex, struct network *network)
{
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(&buffer, RTM_GETLINK, ifindex ? 0 : NLM_F_DUMP,
                                       (struct ifinfomsg){.ifi_index = (int)ifindex});
    mnl_attr_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    return talk(request, take_link, network);
}

static void add_subnet(struct link *link, const struct in6_addr *address)
{
    uint64_t subnet;
    memcpy(&subnet, address, sizeof subnet);
    FOR_EACH (known, link->subnets)
        if (*known == subnet)
            return;
    uint64_t *slot = APPEND(link->subnets);
    if (slot) {
        *slot = subnet;
        link->fingerprint += tables_checksum(slot, sizeof *slot);
    }
}

static int take_address(const struct nlmsghdr *message, void *context)
{
    const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
    struct link *link = (struct link *)network_link(context, header->ifa_index);
    if (!link || (header->ifa_flags & (IFA_F_TENTATIVE | IFA_F_DADFAILED)))
        return MNL_CB_OK;
    /* Where there are both, IFA_ADDRESS is the peer's. */
    const struct attributes all = attributes_of(message, sizeof *header);
    const struct in6_addr address =
        attribute_address(all.at[IFA_LOCAL] ? all.at[IFA_LOCAL] : all.at[IFA_ADDRESS]);
    if (header->ifa_family == AF_INET)
        link->fingerprint += tables_checksum(&address, sizeof address);
    else if (IN6_IS_ADDR_LINKLOCAL(&address))
        link->has_link_local = true;
    else if (header->ifa_family == AF_INET6 && !(header->ifa_flags & IFA_F_DEPRECATED))
        add_subnet(link, &address);
    return MNL_CB_OK;
}

static int ask_addresses(struct network *network)
{
    struct request_buffer buffer;
    return talk(REQUEST(&buffer, RTM_GETADDR, NLM_F_DUMP, (struct ifaddrmsg){0}), take_address,
                network);
}

static int take_route(const struct nlmsghdr *message, void *context)
{
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes attributes = attributes_of(message, sizeof *header);
    *(struct path *)context = (struct path){
        .exists = header->rtm_type == RTN_UNICAST || header->rtm_type == RTN_LOCAL,
        .ifindex = header->rtm_type == RTN_LOCAL ? 0 : attribute_number(attributes.at[RTA_OIF]),
        .length = header->rtm_dst_len,
        .gateway = attribute_address(attributes.at[RTA_GATEWAY])};
    return MNL_CB_OK;
}

static int take_next_hops(const struct nlmsghdr *message, void *context)
{
    struct prefix_route *route = context;
    const struct nlattr *hops = attributes_of(message, sizeof(struct rtmsg)).at[RTA_MULTIPATH];
    route->next_hops.count =
        attribute_next_hops(hops, route->next_hops.at, COUNT(route->next_hops.at));
    return MNL_CB_OK;
}

/* Returns its family. */
static uint8_t put_address(struct nlmsghdr *request, uint16_t type, const struct in6_addr *address)
{
    struct in_addr v4;
    if (address_unmap(address, &v4)) {
        mnl_attr_put(request, type, sizeof v4, &v4);
        return AF_INET;
    }
    mnl_attr_put(request, type, sizeof *address, address);
    return AF_INET6;
}

struct in6_addr netlink_source_for(const struct in6_addr *destination, uint32_t ifindex,
                                   uint32_t mark)
{
    struct sockaddr_in6 address = {AF_INET6, htons(DISCARD_PORT), 0, *destination, 0};
    const int fd = sys_socket(AF_INET6, SOCK_DGRAM, 0);
    if (ifindex)
        sys_setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &ifindex, sizeof ifindex);
    if (mark)
        sys_setsockopt(fd, SOL_SOCKET, SO_MARK, &mark, sizeof mark);
    const bool found = sys_connect(fd, &address, sizeof address) == 0 &&
                       sys_getsockname(fd, &address, sizeof address) == 0;
    close(fd);
    return found ? address.sin6_addr : in6addr_any;
}

static void ask_route(const struct in6_addr *address, uint32_t ifindex, uint32_t flags,
                      mnl_cb_t take, void *context)
{
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, RTM_GETROUTE, 0, (struct rtmsg){.rtm_flags = flags & ~WITHOUT_SOURCE});
    struct rtmsg *header = mnl_nlmsg_get_payload(request);
    header->rtm_family = put_address(request, RTA_DST, address);
    if (ifindex)
        mnl_attr_put_u32(request, RTA_OIF, ifindex);
    const struct nlmsghdr unsent = *request;
    if (talk(request, take, context) != ENETUNREACH || header->rtm_family != AF_INET6 ||
        (flags & WITHOUT_SOURCE))
        return;
    /* A route may be for some source addresses only. */
    const struct in6_addr source = netlink_source_for(address, ifindex, 0);
    *request = unsent;
    put_address(request, RTA_SRC, &source);
    if (!IN6_IS_ADDR_UNSPECIFIED(&source))
        talk(request, take, context);
}

static struct path look_up(const struct in6_addr *address, uint32_t ifindex, uint32_t flags)
{
    struct path path = {0};
    ask_route(address, ifindex, flags, take_route, &path);
    return path;
}

struct path netlink_path(const struct in6_addr *address)
{
    /* The first lookup picks one of several next hops, and only the second names the route. */
    struct path path = look_up(address, 0, 0);
    if (path.exists)
        path.length = look_up(address, 0, RTM_F_FIB_MATCH).length;
    return path;
}

struct part_search {
    const struct prefix *prefix;
    struct in6_addr found;
};

static int take_route_within(const struct nlmsghdr *message, void *context)
{
    struct part_search *search = context;
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct in6_addr start =
        attribute_address(attributes_of(message, sizeof *header).at[RTA_DST]);
    if (header->rtm_type == RTN_UNICAST && header->rtm_dst_len > search->prefix->length &&
        prefix_contains(search->prefix, &start))
        search->found = start;
    return MNL_CB_OK;
}

struct in6_addr netlink_sample_of(const struct prefix *prefix)
{
    struct request_buffer buffer;
    struct part_search search = {
        prefix, prefix_embed(prefix, (struct in_addr){htonl(WELL_KNOWN_ADDRESS_1)})};
    if (!look_up(&search.found, 0, 0).exists)
        talk(REQUEST(&buffer, RTM_GETROUTE, NLM_F_DUMP, (struct rtmsg){.rtm_family = AF_INET6}),
             take_route_within, &search);
    return search.found;
}

struct path netlink_path_to_prefix(const struct prefix *prefix)
{
    const struct in6_addr address = netlink_sample_of(prefix);
    return look_up(&address, 0, 0);
}

uint32_t netlink_interface_of(const struct server *server)
{
    if (server->interface[0])
        return if_nametoindex(server->interface);
    const uint32_t ifindex = look_up(&server->address, 0, 0).ifindex;
    return IN6_IS_ADDR_V4MAPPED(&server->address) && ifindex == if_nametoindex(CLAT_DEVICE)
               ? 0
               : ifindex;
}

const struct in6_addr anywhere6 = {.s6_addr = {0x20}};

/* One lookup for each link, because a router's whole table is too large to read at every change. */
static void find_default_route(struct link *link)
{
    const struct path path =
        look_up(&anywhere6, link->ifindex, link->subnets.count > 0 ? 0 : WITHOUT_SOURCE);
    link->has_default_route = path.exists && path.ifindex == link->ifindex;
    if (link->has_default_route)
        link->fingerprint += tables_checksum(&path.gateway, sizeof path.gateway);
}

int netlink_read_links(struct network *network, const struct state *known)
{
    network->links.count = 0;
    int error = ask_link(0, network);
    /* A dump may pass over one while others come and go. */
    FOR_EACH (record, known->links)
        if (record->ifindex && !network_link(network, record->ifindex))
            ask_link(record->ifindex, network);
    if (!error)
        error = ask_addresses(network);
    FOR_EACH (link, network->links)
        if (link->multicast || link->subnets.count > 0)
            find_default_route(link);
    const struct path best = look_up(&anywhere6, 0, 0);
    network->default_route = tables_checksum(&best.gateway, sizeof best.gateway) + best.ifindex;
    return error;
}

static void add_prefix_route(struct network *network, const struct prefix *prefix)
{
    const struct in6_addr address = netlink_sample_of(prefix);
    const struct path path = look_up(&address, 0, 0);
    struct prefix_route *slot = APPEND(network->prefix_routes);
    if (!slot)
        return;
    *slot =
        (struct prefix_route){.prefix = *prefix, .exists = path.exists, .ifindex = path.ifindex};
    ask_route(&address, 0, RTM_F_FIB_MATCH, take_next_hops, slot);
}

static void add_server_route(struct network *network, const struct server *server)
{
    struct server_route *slot = APPEND(network->server_routes);
    if (slot)
        *slot = (struct server_route){*server, netlink_interface_of(server)};
}

void netlink_read_routes(struct world *world)
{
    struct network *network = &world->network;
    network->prefix_routes.count = network->server_routes.count = 0;
    for (size_t i = 0; i < world->config.prefix_count; i++)
        add_prefix_route(network, &world->config.prefixes[i]);
    FOR_EACH (offer, world->state.offers)
        if (offer->source != SOURCE_STATIC)
            add_prefix_route(network, &offer->prefix);
    for (size_t i = 0; i < world->config.server_count; i++)
        add_server_route(network, &world->config.servers[i]);
    FOR_EACH (server, network->system_servers)
        add_server_route(network, server);
}

static int take_neighbour(const struct nlmsghdr *message, void *state)
{
    *(uint16_t *)state = ((const struct ndmsg *)mnl_nlmsg_get_payload(message))->ndm_state;
    return MNL_CB_OK;
}

uint16_t netlink_neighbour(const struct in6_addr *address, uint32_t ifindex)
{
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, RTM_GETNEIGH, 0, (struct ndmsg){.ndm_ifindex = (int)ifindex});
    struct ndmsg *header = mnl_nlmsg_get_payload(request);
    uint16_t state = 0;
    header->ndm_family = put_address(request, NDA_DST, address);
    talk(request, take_neighbour, &state);
    return state;
}

int netlink_monitor(void)
{
    static struct mnl_socket *socket;
    const unsigned groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR |
                            RTMGRP_IPV4_ROUTE | RTMGRP_IPV6_ROUTE | 1U << (RTNLGRP_IPV6_RULE - 1);
    socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
    return socket && mnl_socket_bind(socket, groups, MNL_SOCKET_AUTOPID) == 0
               ? mnl_socket_get_fd(socket)
               : -1;
}
