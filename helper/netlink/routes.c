#include "helper/netlink/routes.h"

#include "common/route.h"
#include "common/sys.h"
#include "common/tables.h"
#include "helper/netlink/talk.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

static void decode_next_hops(const struct nlattr *attribute, struct route_entry *route)
{
    int left = mnl_attr_get_payload_len(attribute);
    for (const struct rtnexthop *hop = mnl_attr_get_payload(attribute);
         route->next_hop_count < MAX_ROUTE_LINKS && left >= (int)sizeof *hop && RTNH_OK(hop, left);
         left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop))
        route->next_hops[route->next_hop_count++] = (uint32_t)hop->rtnh_ifindex;
}

bool route_decode(const struct nlmsghdr *message, struct route_entry *route)
{
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes all = attributes_of(message, sizeof *header);
    *route = (struct route_entry){
        .to = attribute_range(all.at[RTA_DST], header->rtm_family, header->rtm_dst_len),
        .gateway = attribute_address(all.at[RTA_GATEWAY]),
        .source = attribute_address(all.at[RTA_PREFSRC]),
        .family = header->rtm_family,
        .table = attribute_number(all.at[RTA_TABLE]),
        .protocol = header->rtm_protocol,
        .scope = header->rtm_scope,
        .link = attribute_number(all.at[RTA_OIF]),
        .metric = attribute_number(all.at[RTA_PRIORITY]),
        .mtu = attribute_number(attributes_in(all.at[RTA_METRICS]).at[RTAX_MTU]),
        .type = header->rtm_type};
    if (all.at[RTA_MULTIPATH])
        decode_next_hops(all.at[RTA_MULTIPATH], route);
    return !(header->rtm_flags & RTM_F_CLONED);
}

struct listing {
    struct route_filter filter;
    bool (*take)(const struct route_entry *, void *);
    void *context;
};

static int take_listed(const struct nlmsghdr *message, void *context)
{
    const struct listing *listing = context;
    const struct route_filter *filter = &listing->filter;
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    struct route_entry route;
    if (!route_decode(message, &route) || (header->rtm_flags & RTNH_F_DEAD) ||
        route.family != filter->family || (filter->table && route.table != filter->table) ||
        (filter->link && !route_uses_link(&route, filter->link)))
        return MNL_CB_OK;
    return listing->take(&route, listing->context) ? MNL_CB_OK : MNL_CB_STOP;
}

int routes_each(struct route_filter filter, bool (*take)(const struct route_entry *, void *),
                void *context)
{
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(&buffer, RTM_GETROUTE, NLM_F_DUMP,
                                       (struct rtmsg){.rtm_family = (uint8_t)filter.family});
    put_unless_zero(request, RTA_TABLE, filter.table);
    put_unless_zero(request, RTA_OIF, filter.link);
    const int error = talk(request, take_listed, &(struct listing){filter, take, context});
    /* A table does not exist until it has had a route. */
    return error == ENOENT ? 0 : error;
}

static void put_unless_unspecified(struct nlmsghdr *request, uint16_t type, uint32_t family,
                                   const struct in6_addr *address)
{
    if (!IN6_IS_ADDR_UNSPECIFIED(address))
        put_address(request, type, family, address);
}

int route_change(const struct route_entry *route, bool add)
{
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, add ? RTM_NEWROUTE : RTM_DELROUTE, add ? NLM_F_CREATE : 0,
                (struct rtmsg){.rtm_family = (uint8_t)route->family,
                               .rtm_dst_len = (uint8_t)route_length(route),
                               .rtm_protocol = (uint8_t)route->protocol,
                               .rtm_scope = (uint8_t)route->scope,
                               .rtm_type = (uint8_t)route->type});
    put_address(request, RTA_DST, route->family, &route->to.address);
    mnl_attr_put_u32(request, RTA_TABLE, route->table);
    put_unless_unspecified(request, RTA_GATEWAY, route->family, &route->gateway);
    put_unless_unspecified(request, RTA_PREFSRC, route->family, &route->source);
    put_unless_zero(request, RTA_OIF, route->link);
    put_unless_zero(request, RTA_PRIORITY, route->metric);
    if (route->mtu != 0) {
        struct nlattr *metrics = mnl_attr_nest_start(request, RTA_METRICS);
        mnl_attr_put_u32(request, RTAX_MTU, route->mtu);
        mnl_attr_nest_end(request, metrics);
    }
    return talk(request, NULL, NULL);
}

static int take_found(const struct nlmsghdr *message, void *route)
{
    route_decode(message, route);
    return MNL_CB_OK;
}

/* The kernel gives a lookup's bad news as the error that a socket would get. */
static bool is_answer(int error, uint32_t *type)
{
    static const struct {
        int error;
        uint32_t type;
    } answers[] = {
        {ENETUNREACH, RTN_UNSPEC},   {ENODEV, RTN_UNSPEC}, /* The link has just gone. */
        {EOPNOTSUPP, RTN_UNSPEC},                          /* The kernel lacks IPv6. */
        {EAFNOSUPPORT, RTN_UNSPEC},                        /* Likewise. */
        {EADDRNOTAVAIL, RTN_UNSPEC}, {EHOSTUNREACH, RTN_UNREACHABLE},
        {EACCES, RTN_PROHIBIT},      {EINVAL, RTN_BLACKHOLE},
    };
    for (size_t i = 0; i < COUNT(answers); i++) {
        if (answers[i].error == error) {
            *type = answers[i].type;
            return true;
        }
    }
    return false;
}

static int ask(const struct route_query *query, uint32_t flags, struct route_entry *route)
{
    const uint8_t family = IN6_IS_ADDR_V4MAPPED(&query->to) ? AF_INET : AF_INET6;
    const uint8_t bits = family == AF_INET ? 32 : 128;
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, RTM_GETROUTE, 0,
                (struct rtmsg){.rtm_family = family,
                               .rtm_dst_len = bits,
                               .rtm_src_len = IN6_IS_ADDR_UNSPECIFIED(&query->from) ? 0 : bits,
                               .rtm_flags = flags});
    put_address(request, RTA_DST, family, &query->to);
    put_unless_unspecified(request, RTA_SRC, family, &query->from);
    put_unless_zero(request, RTA_OIF, query->link);
    put_unless_zero(request, RTA_MARK, query->mark);
    *route = (struct route_entry){.to = {query->to, 128}, .family = family};
    const int error = talk(request, take_found, route);
    return is_answer(error, &route->type) ? 0 : error;
}

int route_find_source(struct route_query query, struct in6_addr *source)
{
    struct sockaddr_in6 address = {AF_INET6, htons(DISCARD_PORT), 0, query.to, 0};
    const int fd = sys_socket(AF_INET6, SOCK_DGRAM, 0);
    int error = 0;
    *source = in6addr_any;
    if (fd < 0 ||
        (query.link &&
         sys_setsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &query.link, sizeof query.link) != 0) ||
        (query.mark &&
         sys_setsockopt(fd, SOL_SOCKET, SO_MARK, &query.mark, sizeof query.mark) != 0))
        error = errno;
    else if (sys_connect(fd, &address, sizeof address) != 0 ||
             sys_getsockname(fd, &address, sizeof address) != 0)
        error = errno == EPERM ? EACCES : errno; /* An IPsec policy blocks it. */
    else
        *source = address.sin6_addr;
    if (fd >= 0)
        close(fd);
    return is_answer(error, &(uint32_t){0}) ? 0 : error;
}

/* It may fill in the query's source, since an IPv6 route may be for some sources only. */
static int find_next_hop(struct route_query *query, struct route_entry *route)
{
    int error = ask(query, 0, route);
    if (!error && route->type == RTN_UNSPEC && route->family == AF_INET6 &&
        !query->ignores_source && IN6_IS_ADDR_UNSPECIFIED(&query->from)) {
        error = route_find_source(*query, &query->from);
        if (!IN6_IS_ADDR_UNSPECIFIED(&query->from))
            error = ask(query, 0, route);
    }
    if (route->type == RTN_LOCAL)
        route->link = 0;
    return error;
}

int route_find_next_hop(struct route_query query, struct route_entry *route)
{
    return find_next_hop(&query, route);
}

int route_find(struct route_query query, struct route_entry *route)
{
    struct route_entry whole;
    int error = find_next_hop(&query, route);
    if (error || !route_exists(route))
        return error;
    /* This gives the table's entry, and so its MTU in place of one learned for the address. */
    error = ask(&query, RTM_F_FIB_MATCH, &whole);
    if (error || !route_exists(&whole))
        return error;
    whole.link = route->link;
    whole.gateway = route->gateway;
    whole.source = route->source;
    *route = whole;
    return 0;
}

int route_find_owner(const struct in6_addr *address, uint32_t *link)
{
    struct route_entry route;
    const int error = ask(&(struct route_query){.to = *address}, RTM_F_FIB_MATCH, &route);
    *link = route.type == RTN_LOCAL ? route.link : 0;
    return error;
}

uint64_t routes6_stamp(void)
{
    /* The counts of nodes, of nodes with routes, of routes, and of routes ever deleted. */
    char counts[4][16] = {0};
    FILE *file = fopen("/proc/self/net/rt6_stats", "re");
    if (!file)
        return 0;
    const int found =
        fscanf(file, "%15s %15s %*s %15s %*s %*s %15s", counts[0], counts[1], counts[2], counts[3]);
    fclose(file);
    return found == COUNT(counts) ? tables_checksum(counts, sizeof counts) : 0;
}

static int take_neighbour(const struct nlmsghdr *message, void *state)
{
    *(uint16_t *)state = ((const struct ndmsg *)mnl_nlmsg_get_payload(message))->ndm_state;
    return MNL_CB_OK;
}

uint16_t neighbour_state(const struct in6_addr *address, uint32_t link)
{
    const uint8_t family = IN6_IS_ADDR_V4MAPPED(address) ? AF_INET : AF_INET6;
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(
        &buffer, RTM_GETNEIGH, 0, (struct ndmsg){.ndm_family = family, .ndm_ifindex = (int)link});
    uint16_t state = 0;
    put_address(request, NDA_DST, family, address);
    talk(request, take_neighbour, &state);
    return state;
}
