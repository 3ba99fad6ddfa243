#include "helper/clat/ipv6.h"

#include "helper/net/netlink.h"
#include "helper/net/talk.h"

#include <linux/fib_rules.h>
#include <linux/xfrm.h>
#include <string.h>

/* As for a socket, which also finds a route that is only for some source addresses. */
static bool find_source(const struct in6_addr *destination, uint32_t mark, struct in6_addr *source)
{
    *source = netlink_source_for(destination, 0, mark);
    return !IN6_IS_ADDR_LINKLOCAL(source) && !IN6_IS_ADDR_LOOPBACK(source) &&
           !IN6_IS_ADDR_UNSPECIFIED(source);
}

static void add_link(struct way6 *way, uint32_t ifindex)
{
    uint32_t *slot = ifindex ? APPEND(way->links) : NULL;
    if (slot)
        *slot = ifindex;
}

static int take_way(const struct nlmsghdr *message, void *context)
{
    struct way6 *way = context;
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes attributes = attributes_of(message, sizeof *header);
    if (header->rtm_type != RTN_UNICAST)
        return MNL_CB_OK;
    add_link(way, attribute_number(attributes.at[RTA_OIF]));
    uint32_t hops[MAX_UPLINKS];
    const size_t count = attribute_next_hops(attributes.at[RTA_MULTIPATH], hops, COUNT(hops));
    for (size_t i = 0; i < count; i++)
        add_link(way, hops[i]);
    way->mtu = attribute_number(attributes_in(attributes.at[RTA_METRICS]).at[RTAX_MTU]);
    return MNL_CB_OK;
}

static void ask_way(const struct in6_addr *destination, uint32_t mark, uint32_t flags,
                    struct way6 *way)
{
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(&buffer, RTM_GETROUTE, 0,
                                       (struct rtmsg){.rtm_family = AF_INET6, .rtm_flags = flags});
    mnl_attr_put(request, RTA_DST, sizeof *destination, destination);
    mnl_attr_put(request, RTA_SRC, sizeof way->source, &way->source);
    mnl_attr_put_u32(request, RTA_MARK, mark);
    talk(request, take_way, way);
}

bool ipv6_way(const struct in6_addr *destination, const struct in6_addr *source, uint32_t mark,
              struct way6 *way)
{
    *way = (struct way6){0};
    if (!find_source(destination, mark, &way->source) && !source)
        return false;
    way->is_shared = !source || IN6_ARE_ADDR_EQUAL(source, &way->source);
    if (source)
        way->source = *source;
    ask_way(destination, mark, 0, way);
    if (way->links.count == 0)
        return false;
    /* This gives every next hop, and the route's MTU in place of one learned for the address. */
    ask_way(destination, mark, RTM_F_FIB_MATCH, way);
    return true;
}

struct callbacks {
    void (*route)(const struct prefix *, void *);
    void (*mark)(struct clat_mark, void *);
    void *context;
    int selective_rules;
};

static int take_route(const struct nlmsghdr *message, void *context)
{
    const struct callbacks *callbacks = context;
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct prefix destination = {
        attribute_address(attributes_of(message, sizeof *header).at[RTA_DST]), header->rtm_dst_len};
    if (!(header->rtm_flags & RTM_F_CLONED))
        callbacks->route(&destination, callbacks->context);
    return MNL_CB_OK;
}

int ipv6_each_route(void (*callback)(const struct prefix *destination, void *context),
                    void *context)
{
    struct request_buffer buffer;
    return talk(REQUEST(&buffer, RTM_GETROUTE, NLM_F_DUMP, (struct rtmsg){.rtm_family = AF_INET6}),
                take_route, &(struct callbacks){.route = callback, .context = context});
}

static int take_rule(const struct nlmsghdr *message, void *context)
{
    struct callbacks *callbacks = context;
    const struct attributes rule = attributes_of(message, sizeof(struct fib_rule_hdr));
    const uint32_t mask = attribute_number(rule.at[FRA_FWMASK]);
    const uint32_t value = attribute_number(rule.at[FRA_FWMARK]) & mask;
    if (callbacks->mark && mask != 0)
        /* A rule for packets without these bits leaves the others to later rules. */
        callbacks->mark((struct clat_mark){value ? value : mask, mask}, callbacks->context);
    callbacks->selective_rules += rule.at[FRA_UID_RANGE] || rule.at[FRA_IP_PROTO] ||
                                  rule.at[FRA_SPORT_RANGE] || rule.at[FRA_DPORT_RANGE];
    return MNL_CB_OK;
}

static int each_rule(uint8_t family, struct callbacks *callbacks)
{
    struct request_buffer buffer;
    return talk(REQUEST(&buffer, RTM_GETRULE, NLM_F_DUMP, (struct fib_rule_hdr){.family = family}),
                take_rule, callbacks);
}

int ipv6_each_mark(void (*callback)(struct clat_mark mark, void *context), void *context)
{
    return each_rule(AF_INET6, &(struct callbacks){.mark = callback, .context = context});
}

bool ipv6_has_selective_rules(void)
{
    struct callbacks ipv4 = {0}, ipv6 = {0};
    each_rule(AF_INET, &ipv4);
    each_rule(AF_INET6, &ipv6);
    return ipv6.selective_rules > ipv4.selective_rules;
}

struct policy_search {
    const struct prefix *prefix;
    const struct in6_addr *source;
    bool found;
};

static int take_policy(const struct nlmsghdr *message, void *context)
{
    struct policy_search *search = context;
    struct xfrm_userpolicy_info policy;
    if (mnl_nlmsg_get_payload_len(message) < sizeof policy)
        return MNL_CB_OK;
    memcpy(&policy, mnl_nlmsg_get_payload(message), sizeof policy);
    const struct attributes attributes = attributes_of(message, sizeof policy);
    const struct prefix from = {policy.sel.saddr.in6, policy.sel.prefixlen_s};
    const struct prefix to = {policy.sel.daddr.in6, policy.sel.prefixlen_d};
    const bool covers = !search->prefix ? to.length <= 3
                                        : prefix_contains(&from, search->source) &&
                                              (prefix_contains(&to, &search->prefix->address) ||
                                               prefix_contains(search->prefix, &to.address));
    /* One with an interface or a mark is for a tunnel device, which routes lead to. */
    search->found |= policy.dir == XFRM_POLICY_OUT && policy.sel.family == AF_INET6 &&
                     (attributes.at[XFRMA_TMPL] || policy.action == XFRM_POLICY_BLOCK) &&
                     !attributes.at[XFRMA_IF_ID] && !attributes.at[XFRMA_MARK] && covers;
    return MNL_CB_OK;
}

bool ipv6_has_ipsec_policy(const struct prefix *prefix, const struct in6_addr *source)
{
    struct request_buffer buffer;
    struct policy_search search = {prefix, source, false};
    talk_to(NETLINK_XFRM,
            REQUEST(&buffer, XFRM_MSG_GETPOLICY, NLM_F_DUMP, (struct xfrm_userpolicy_id){0}),
            take_policy, &search);
    return search.found;
}
