#include "helper/netlink/rules.h"

#include "helper/netlink/talk.h"

#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/xfrm.h>
#include <string.h>

struct listing {
    uint32_t family;
    void (*take_rule)(const struct rule_entry *, void *);
    void (*take_policy)(const struct ipsec_entry *, void *);
    void *context;
};

/* Leaves the copy alone unless the attribute has at least that size. */
static void copy_attribute(const struct nlattr *attribute, void *copy, size_t size)
{
    if (attribute && mnl_attr_get_payload_len(attribute) >= size)
        memcpy(copy, mnl_attr_get_payload(attribute), size);
}

static int take_rule(const struct nlmsghdr *message, void *context)
{
    const struct listing *listing = context;
    const struct fib_rule_hdr *header = mnl_nlmsg_get_payload(message);
    const struct attributes all = attributes_of(message, sizeof *header);
    const struct nlattr *suppressed = all.at[FRA_SUPPRESS_PREFIXLEN];
    struct rule_entry rule = {
        .from = attribute_range(all.at[FRA_SRC], header->family, header->src_len),
        .to = attribute_range(all.at[FRA_DST], header->family, header->dst_len),
        .family = header->family,
        .priority = attribute_number(all.at[FRA_PRIORITY]),
        .table = attribute_number(all.at[FRA_TABLE]),
        .protocol = all.at[FRA_PROTOCOL] ? mnl_attr_get_u8(all.at[FRA_PROTOCOL]) : 0,
        .mark = attribute_number(all.at[FRA_FWMARK]),
        .mark_mask = attribute_number(all.at[FRA_FWMASK]),
        .selects_user = all.at[FRA_UID_RANGE] != NULL,
        .own_packets_only = strcmp(attribute_string(all.at[FRA_IIFNAME]), "lo") == 0,
        .skips_default = suppressed && attribute_number(suppressed) == 0};
    copy_attribute(all.at[FRA_SPORT_RANGE], &rule.source_ports, sizeof rule.source_ports);
    copy_attribute(all.at[FRA_DPORT_RANGE], &rule.ports, sizeof rule.ports);
    copy_attribute(all.at[FRA_IP_PROTO], &rule.ip_protocol, sizeof rule.ip_protocol);
    if (rule.family == listing->family)
        listing->take_rule(&rule, listing->context);
    return MNL_CB_OK;
}

int rules_each(uint32_t family, void (*take)(const struct rule_entry *, void *), void *context)
{
    struct request_buffer buffer;
    const int error = talk(
        REQUEST(&buffer, RTM_GETRULE, NLM_F_DUMP, (struct fib_rule_hdr){.family = (uint8_t)family}),
        take_rule, &(struct listing){family, .take_rule = take, .context = context});
    /* A kernel may be built without rules for the family. */
    return error == EAFNOSUPPORT || error == EOPNOTSUPP ? 0 : error;
}

/* It writes the fields that our own rules have. */
int rule_change(const struct rule_entry *rule, bool add)
{
    const uint32_t length = rule->from.length - (rule->family == AF_INET ? MAPPED_BITS : 0);
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(
        &buffer, add ? RTM_NEWRULE : RTM_DELRULE, add ? NLM_F_CREATE : 0,
        (struct fib_rule_hdr){
            .family = (uint8_t)rule->family, .src_len = (uint8_t)length, .action = FR_ACT_TO_TBL});
    if (length > 0)
        put_address(request, FRA_SRC, rule->family, &rule->from.address);
    mnl_attr_put_u32(request, FRA_PRIORITY, rule->priority);
    mnl_attr_put_u32(request, FRA_TABLE, rule->table);
    mnl_attr_put_u8(request, FRA_PROTOCOL, (uint8_t)rule->protocol);
    if (rule->source_ports.first)
        mnl_attr_put(request, FRA_SPORT_RANGE, sizeof rule->source_ports, &rule->source_ports);
    if (rule->ports.first)
        mnl_attr_put(request, FRA_DPORT_RANGE, sizeof rule->ports, &rule->ports);
    if (rule->own_packets_only)
        mnl_attr_put_strz(request, FRA_IIFNAME, "lo");
    if (rule->skips_default)
        mnl_attr_put_u32(request, FRA_SUPPRESS_PREFIXLEN, 0);
    return talk(request, NULL, NULL);
}

static struct prefix policy_range(const xfrm_address_t *address, uint32_t family, uint32_t length)
{
    if (family == AF_INET)
        return prefix_of_range4((struct range4){{address->a4}, length});
    return (struct prefix){address->in6, length};
}

static int take_policy(const struct nlmsghdr *message, void *context)
{
    const struct listing *listing = context;
    struct xfrm_userpolicy_info policy;
    struct xfrm_user_tmpl template = {0};
    if (mnl_nlmsg_get_payload_len(message) < sizeof policy)
        return MNL_CB_OK;
    memcpy(&policy, mnl_nlmsg_get_payload(message), sizeof policy);
    const struct attributes all = attributes_of(message, sizeof policy);
    const struct xfrm_selector *selector = &policy.sel;
    /* One with an interface or a mark is for a tunnel device, which routes lead to. */
    if (policy.dir != XFRM_POLICY_OUT || all.at[XFRMA_IF_ID] || all.at[XFRMA_MARK] ||
        (!all.at[XFRMA_TMPL] && policy.action != XFRM_POLICY_BLOCK))
        return MNL_CB_OK;
    copy_attribute(all.at[XFRMA_TMPL], &template, sizeof template);
    const struct ipsec_entry entry = {
        policy_range(&selector->saddr, selector->family, selector->prefixlen_s),
        policy_range(&selector->daddr, selector->family, selector->prefixlen_d),
        policy_range(&template.id.daddr, template.family, 0).address, selector->family};
    listing->take_policy(&entry, listing->context);
    return MNL_CB_OK;
}

int ipsec_each(void (*take)(const struct ipsec_entry *, void *), void *context)
{
    struct request_buffer buffer;
    const int error =
        talk_to(NETLINK_XFRM,
                REQUEST(&buffer, XFRM_MSG_GETPOLICY, NLM_F_DUMP, (struct xfrm_userpolicy_id){0}),
                take_policy, &(struct listing){.take_policy = take, .context = context});
    /* A kernel without IPsec has no policies. */
    return error == EPROTONOSUPPORT ? 0 : error;
}
