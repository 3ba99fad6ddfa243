#include "helper/clat/firewall.h"

#include "helper/netlink/talk.h"
#include "helper/util/list.h"
#include "helper/util/output.h"

#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nf_tables_compat.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>

/* A base chain that can drop the host's own packets. */
struct chain {
    uint8_t family;
    struct text table, name;
    bool outgoing, drops_by_policy;
    bool has_rules;
    bool may_accept_replies;     /* A rule asks conntrack, or jumps to a chain that may. */
    bool names_ipv4, names_ipv6; /* A rule is for that family alone, or for an interface. */
};

struct chains {
    LIST_FIELDS(struct chain, 64);
};

static uint32_t big_endian(const struct nlattr *attribute)
{
    return ntohl(attribute_number(attribute));
}

static int take_chain(const struct nlmsghdr *message, void *context)
{
    const struct nfgenmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes all = attributes_of(message, sizeof *header);
    const uint32_t hook = big_endian(attributes_in(all.at[NFTA_CHAIN_HOOK]).at[NFTA_HOOK_HOOKNUM]);
    const bool netdev = header->nfgen_family == NFPROTO_NETDEV;
    const bool outgoing = netdev ? hook != NF_NETDEV_INGRESS
                                 : hook == NF_INET_LOCAL_OUT || hook == NF_INET_POST_ROUTING;
    struct chain *chain = strcmp(attribute_string(all.at[NFTA_CHAIN_TYPE]), "filter") == 0 &&
                                  (outgoing || hook == NF_INET_LOCAL_IN)
                              ? APPEND(*(struct chains *)context)
                              : NULL;
    if (chain)
        *chain = (struct chain){
            header->nfgen_family, text_format("%s", attribute_string(all.at[NFTA_CHAIN_TABLE])),
            text_format("%s", attribute_string(all.at[NFTA_CHAIN_NAME])), outgoing,
            .drops_by_policy = big_endian(all.at[NFTA_CHAIN_POLICY]) == NF_DROP};
    return MNL_CB_OK;
}

struct rule {
    uint32_t meta_key; /* What the last expression loaded, plus 1. */
    bool ipv4, ipv6, accepts;
};

static void take_expression(const struct nlattr *expression, struct chain *chain, struct rule *rule)
{
    const struct attributes both = attributes_in(expression);
    const struct attributes data = attributes_in(both.at[NFTA_EXPR_DATA]);
    const char *name = attribute_string(both.at[NFTA_EXPR_NAME]);
    const struct nlattr *value = attributes_in(data.at[NFTA_CMP_DATA]).at[NFTA_DATA_VALUE];
    if (strcmp(name, "cmp") == 0 && value && rule->meta_key == NFT_META_NFPROTO + 1) {
        const bool equal = big_endian(data.at[NFTA_CMP_OP]) == NFT_CMP_EQ;
        *((mnl_attr_get_u8(value) == NFPROTO_IPV6) == equal ? &rule->ipv6 : &rule->ipv4) = true;
    }
    rule->meta_key = strcmp(name, "meta") == 0 ? big_endian(data.at[NFTA_META_KEY]) + 1 : 0;
    /* The CLAT's packets never seem to leave by the uplink. */
    rule->ipv6 |= rule->meta_key == NFT_META_OIF + 1 || rule->meta_key == NFT_META_OIFNAME + 1;
    if (strcmp(name, "immediate") == 0) {
        const struct attributes verdict =
            attributes_in(attributes_in(data.at[NFTA_IMMEDIATE_DATA]).at[NFTA_DATA_VERDICT]);
        rule->accepts = big_endian(verdict.at[NFTA_VERDICT_CODE]) == NF_ACCEPT;
        chain->may_accept_replies |= verdict.at[NFTA_VERDICT_CHAIN] != NULL;
    }
    const char *match =
        strcmp(name, "match") == 0 ? attribute_string(data.at[NFTA_MATCH_NAME]) : "";
    chain->may_accept_replies |=
        strcmp(name, "ct") == 0 || strcmp(match, "conntrack") == 0 || strcmp(match, "state") == 0;
}

static int take_rule(const struct nlmsghdr *message, void *context)
{
    const struct nfgenmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes all = attributes_of(message, sizeof *header);
    FOR_EACH (chain, *(struct chains *)context) {
        if (chain->family != header->nfgen_family || !all.at[NFTA_RULE_EXPRESSIONS] ||
            strcmp(chain->table.s, attribute_string(all.at[NFTA_RULE_TABLE])) != 0 ||
            strcmp(chain->name.s, attribute_string(all.at[NFTA_RULE_CHAIN])) != 0)
            continue;
        struct rule rule = {0};
        const struct nlattr *expression;
        mnl_attr_for_each_nested (expression, all.at[NFTA_RULE_EXPRESSIONS])
            take_expression(expression, chain, &rule);
        const bool matters = !rule.accepts || chain->drops_by_policy;
        chain->has_rules |= matters;
        chain->names_ipv4 |= matters && rule.ipv4;
        chain->names_ipv6 |= matters && rule.ipv6 && !rule.ipv4;
    }
    return MNL_CB_OK;
}

static void list_nftables(uint16_t type, mnl_cb_t take, struct chains *chains)
{
    struct request_buffer buffer;
    talk_to(NETLINK_NETFILTER,
            REQUEST(&buffer, NFNL_SUBSYS_NFTABLES << 8 | type, NLM_F_DUMP, (struct nfgenmsg){0}),
            take, chains);
}

/* The two families' requests have the same numbers and layout, and differ in the size of a rule. */
static void add_legacy_chains(struct chains *chains, int fd, uint8_t family)
{
    const int level = family == NFPROTO_IPV4 ? IPPROTO_IP : IPPROTO_IPV6;
    const size_t verdict_at =
        (family == NFPROTO_IPV4 ? sizeof(struct ipt_entry) : sizeof(struct ip6t_entry)) +
        offsetof(struct xt_standard_target, verdict);
    struct ipt_getinfo info = {.name = "filter"};
    if (getsockopt(fd, level, IPT_SO_GET_INFO, &info, &(socklen_t){sizeof info}) != 0)
        return;
    socklen_t size = (socklen_t)(sizeof(struct ipt_get_entries) + info.size);
    struct ipt_get_entries *table = must(calloc(1, size));
    *table = (struct ipt_get_entries){"filter", info.size};
    const bool read = getsockopt(fd, level, IPT_SO_GET_ENTRIES, table, &size) == 0;
    for (int hook = NF_INET_LOCAL_IN; read && hook <= NF_INET_LOCAL_OUT; hook += 2) {
        struct chain *chain = APPEND(*chains);
        int policy;
        memcpy(&policy, (char *)table->entrytable + info.underflow[hook] + verdict_at,
               sizeof policy);
        const bool has_rules = info.hook_entry[hook] != info.underflow[hook];
        if (chain)
            *chain = (struct chain){family, .outgoing = hook == NF_INET_LOCAL_OUT,
                                    .drops_by_policy = policy == -NF_DROP - 1,
                                    .has_rules = has_rules, .may_accept_replies = has_rules};
    }
    free(table);
}

/* Asking for a table that is not there would make it. */
static void list_legacy(struct chains *chains, const char *names_path, uint8_t family)
{
    char name[XT_TABLE_MAXNAMELEN + 1];
    FILE *names = fopen(names_path, "re");
    while (names && fgets(name, sizeof name, names)) {
        const int fd = strcmp(name, "filter\n") == 0
                           ? socket(family, SOCK_RAW | SOCK_CLOEXEC, IPPROTO_RAW)
                           : -1;
        if (fd >= 0) {
            add_legacy_chains(chains, fd, family);
            close(fd);
        }
    }
    if (names)
        fclose(names);
}

enum firewall firewall_examine(void)
{
    static struct chains chains;
    bool filters_ipv4 = false, filters_ipv6 = false;
    chains.count = 0;
    list_nftables(NFT_MSG_GETCHAIN, take_chain, &chains);
    list_nftables(NFT_MSG_GETRULE, take_rule, &chains);
    list_legacy(&chains, "/proc/net/ip_tables_names", NFPROTO_IPV4);
    list_legacy(&chains, "/proc/net/ip6_tables_names", NFPROTO_IPV6);
    FOR_EACH (chain, chains) {
        const bool filters = chain->outgoing && (chain->has_rules || chain->drops_by_policy);
        const bool inet = chain->family == NFPROTO_INET;
        if (chain->family == NFPROTO_IPV4 && chain->drops_by_policy && !chain->may_accept_replies)
            return FIREWALL_BLOCKS_IPV4;
        filters_ipv4 |= filters && (chain->family == NFPROTO_IPV4 || (inet && chain->names_ipv4));
        filters_ipv6 |= filters && (chain->family == NFPROTO_IPV6 ||
                                    chain->family == NFPROTO_NETDEV || (inet && chain->names_ipv6));
    }
    return filters_ipv6 && !filters_ipv4 ? FIREWALL_IPV6_ONLY : FIREWALL_NO_OBSTACLE;
}

const char *firewall_describe(enum firewall firewall)
{
    return firewall == FIREWALL_IPV6_ONLY
               ? "the firewall filters outgoing IPv6 and not IPv4, and the CLAT would go round it"
               : "the firewall drops IPv4 by policy, and would drop the CLAT's traffic";
}
