#include "helper/clat/routes4.h"

#include "helper/net/talk.h"

#include <linux/fib_rules.h>
#include <string.h>

struct callbacks {
    void (*route)(const struct route4 *, void *);
    void (*rule)(const struct rule4 *, void *);
    void *context;
};

static int take_route(const struct nlmsghdr *message, void *context)
{
    const struct callbacks *callbacks = context;
    const struct rtmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes all = attributes_of(message, sizeof *header);
    const struct route4 route = {
        .to = {{attribute_number(all.at[RTA_DST])}, header->rtm_dst_len},
        .gateway = {attribute_number(all.at[RTA_GATEWAY])},
        .source = {attribute_number(all.at[RTA_PREFSRC])},
        .table = attribute_number(all.at[RTA_TABLE]),
        .type = header->rtm_type,
        .protocol = header->rtm_protocol,
        .scope = header->rtm_scope,
        .link = attribute_number(all.at[RTA_OIF]),
        .metric = attribute_number(all.at[RTA_PRIORITY]),
        .mtu = attribute_number(attributes_in(all.at[RTA_METRICS]).at[RTAX_MTU])};
    /* A dump also has the path MTUs that the kernel has learned. */
    const bool learned = (header->rtm_flags & RTM_F_CLONED) && (message->nlmsg_flags & NLM_F_MULTI);
    if (!learned && !(header->rtm_flags & RTNH_F_DEAD))
        callbacks->route(&route, callbacks->context);
    return MNL_CB_OK;
}

int route4_each(void (*callback)(const struct route4 *route, void *context), void *context)
{
    struct request_buffer buffer;
    return talk(REQUEST(&buffer, RTM_GETROUTE, NLM_F_DUMP, (struct rtmsg){.rtm_family = AF_INET}),
                take_route, &(struct callbacks){.route = callback, .context = context});
}

static void copy_route(const struct route4 *route, void *copy)
{
    *(struct route4 *)copy = *route;
}

static void put_unless_zero(struct nlmsghdr *request, uint16_t type, uint32_t value)
{
    if (value != 0)
        mnl_attr_put_u32(request, type, value);
}

int route4_look_up(struct in_addr address, uint32_t link, struct route4 *route)
{
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, RTM_GETROUTE, 0, (struct rtmsg){.rtm_family = AF_INET});
    mnl_attr_put_u32(request, RTA_DST, address.s_addr);
    put_unless_zero(request, RTA_OIF, link);
    *route = (struct route4){0};
    return talk(request, take_route, &(struct callbacks){.route = copy_route, .context = route});
}

int route4_change(const struct route4 *route, bool add)
{
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, add ? RTM_NEWROUTE : RTM_DELROUTE, add ? NLM_F_CREATE : 0,
                (struct rtmsg){.rtm_family = AF_INET,
                               .rtm_dst_len = (uint8_t)route->to.length,
                               .rtm_protocol = (uint8_t)route->protocol,
                               .rtm_scope = (uint8_t)route->scope,
                               .rtm_type = (uint8_t)route->type});
    mnl_attr_put_u32(request, RTA_DST, route->to.address.s_addr);
    mnl_attr_put_u32(request, RTA_TABLE, route->table);
    put_unless_zero(request, RTA_GATEWAY, route->gateway.s_addr);
    put_unless_zero(request, RTA_PREFSRC, route->source.s_addr);
    put_unless_zero(request, RTA_OIF, route->link);
    put_unless_zero(request, RTA_PRIORITY, route->metric);
    if (route->mtu != 0) {
        struct nlattr *metrics = mnl_attr_nest_start(request, RTA_METRICS);
        mnl_attr_put_u32(request, RTAX_MTU, route->mtu);
        mnl_attr_nest_end(request, metrics);
    }
    return talk(request, NULL, NULL);
}

static int take_rule(const struct nlmsghdr *message, void *context)
{
    const struct callbacks *callbacks = context;
    const struct fib_rule_hdr *header = mnl_nlmsg_get_payload(message);
    const struct attributes all = attributes_of(message, sizeof *header);
    const struct nlattr *suppressed = all.at[FRA_SUPPRESS_PREFIXLEN];
    const struct rule4 rule = {
        .from = {{attribute_number(all.at[FRA_SRC])}, header->src_len},
        .priority = attribute_number(all.at[FRA_PRIORITY]),
        .table = attribute_number(all.at[FRA_TABLE]),
        .protocol = all.at[FRA_PROTOCOL] ? mnl_attr_get_u8(all.at[FRA_PROTOCOL]) : 0,
        .own_packets_only = strcmp(attribute_string(all.at[FRA_IIFNAME]), "lo") == 0,
        .skips_default = suppressed && attribute_number(suppressed) == 0};
    callbacks->rule(&rule, callbacks->context);
    return MNL_CB_OK;
}

int rule4_each(void (*callback)(const struct rule4 *rule, void *context), void *context)
{
    struct request_buffer buffer;
    return talk(REQUEST(&buffer, RTM_GETRULE, NLM_F_DUMP, (struct fib_rule_hdr){.family = AF_INET}),
                take_rule, &(struct callbacks){.rule = callback, .context = context});
}

int rule4_change(const struct rule4 *rule, bool add)
{
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(
        &buffer, add ? RTM_NEWRULE : RTM_DELRULE, add ? NLM_F_CREATE : 0,
        (struct fib_rule_hdr){
            .family = AF_INET, .src_len = (uint8_t)rule->from.length, .action = FR_ACT_TO_TBL});
    mnl_attr_put_u32(request, FRA_SRC, rule->from.address.s_addr);
    mnl_attr_put_u32(request, FRA_PRIORITY, rule->priority);
    mnl_attr_put_u32(request, FRA_TABLE, rule->table);
    mnl_attr_put_u8(request, FRA_PROTOCOL, (uint8_t)rule->protocol);
    if (rule->own_packets_only)
        mnl_attr_put_strz(request, FRA_IIFNAME, "lo");
    if (rule->skips_default)
        mnl_attr_put_u32(request, FRA_SUPPRESS_PREFIXLEN, 0);
    return talk(request, NULL, NULL);
}
