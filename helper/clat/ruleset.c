#include "helper/clat/ruleset.h"

#include "common/sys.h"
#include "common/tables.h"
#include "helper/netlink/talk.h"
#include "helper/util/output.h"

#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>
#include <linux/netfilter_ipv4/ip_tables.h>
#include <linux/netfilter_ipv6/ip6_tables.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define FIRST_GENERATION 1

/* The two families have the same requests, and differ only in the layout of an entry. */
struct legacy_family {
    int family, level;
    const char *table_names;
    size_t next_offset_at, counters_at;
};

static const struct legacy_family legacy_families[] = {
    {AF_INET, IPPROTO_IP, "/proc/self/net/ip_tables_names", offsetof(struct ipt_entry, next_offset),
     offsetof(struct ipt_entry, counters)},
    {AF_INET6, IPPROTO_IPV6, "/proc/self/net/ip6_tables_names",
     offsetof(struct ip6t_entry, next_offset), offsetof(struct ip6t_entry, counters)},
};

static int take_generation(const struct nlmsghdr *reply, void *generation)
{
    const struct attributes all = attributes_of(reply, sizeof(struct nfgenmsg));
    *(uint32_t *)generation = ntohl(attribute_number(all.at[NFTA_GEN_ID]));
    return MNL_CB_STOP;
}

static uint32_t nftables_changes(void)
{
    struct request_buffer buffer;
    uint32_t generation = FIRST_GENERATION;
    talk_to(NETLINK_NETFILTER,
            REQUEST(&buffer, NFNL_SUBSYS_NFTABLES << 8 | NFT_MSG_GETGEN, 0, (struct nfgenmsg){0}),
            take_generation, &generation);
    return generation - FIRST_GENERATION;
}

/* Asking for a table that the host does not have would create it. */
static bool has_filter_table(const struct legacy_family *legacy)
{
    FILE *names = fopen(legacy->table_names, "re");
    char line[XT_TABLE_MAXNAMELEN + 1];
    bool found = false;
    while (names && !found && fgets(line, sizeof line, names))
        found = strcmp(line, "filter\n") == 0;
    if (names)
        fclose(names);
    return found;
}

static void clear_counters(const struct legacy_family *legacy, char *entries, size_t size)
{
    uint16_t step = 1;
    for (size_t at = 0; step > 0 && at + legacy->counters_at + sizeof(struct xt_counters) <= size;
         at += step) {
        memset(entries + at + legacy->counters_at, 0, sizeof(struct xt_counters));
        memcpy(&step, entries + at + legacy->next_offset_at, sizeof step);
    }
}

static uint64_t checksum_of_table(const struct legacy_family *legacy, int fd)
{
    struct ipt_getinfo info = {.name = "filter"};
    if (getsockopt(fd, legacy->level, IPT_SO_GET_INFO, &info, &(socklen_t){sizeof info}) != 0)
        return 0;
    socklen_t size = (socklen_t)(sizeof(struct ipt_get_entries) + info.size);
    /* The checksum reads whole words. */
    struct ipt_get_entries *table = must(calloc(1, size + sizeof(uint64_t)));
    memcpy(table->name, info.name, sizeof table->name);
    table->size = info.size;
    getsockopt(fd, legacy->level, IPT_SO_GET_ENTRIES, table, &size);
    clear_counters(legacy, (char *)table->entrytable, info.size);
    const uint64_t checksum = tables_checksum(table->entrytable, info.size);
    free(table);
    return checksum;
}

uint64_t ruleset_stamp(void)
{
    uint64_t stamp = nftables_changes();
    for (size_t i = 0; i < COUNT(legacy_families); i++) {
        const struct legacy_family *legacy = &legacy_families[i];
        const int fd = has_filter_table(legacy) ? sys_socket(legacy->family, SOCK_DGRAM, 0) : -1;
        if (fd < 0)
            continue;
        stamp += checksum_of_table(legacy, fd);
        close(fd);
    }
    return stamp;
}
