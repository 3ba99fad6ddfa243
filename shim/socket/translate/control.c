#include "shim/socket/translate/control.h"

#include "common/socket/options.h"
#include "shim/socket/translate/view.h"

#include <time.h>

#include <limits.h>
#include <linux/errqueue.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>
#include <sys/param.h>

struct control_item {
    int level, type;
    const char *data;
    size_t size;
};

struct output {
    char *bytes;
    size_t size, used;
    bool cut;
};

static void put(struct output *output, int level, int type, const void *data, size_t size)
{
    const size_t room = output->size - output->used;
    output->cut |= room < CMSG_LEN(size);
    if (room < CMSG_LEN(0))
        return;
    const struct cmsghdr header = {MIN(CMSG_LEN(size), room), level, type};
    memcpy(output->bytes + output->used, &header, sizeof header);
    memcpy(output->bytes + output->used + CMSG_LEN(0), data, header.cmsg_len - CMSG_LEN(0));
    output->used += MIN(CMSG_SPACE(size), room);
}

/* Reads the item at an offset, which begins as 0. */
static bool control_next(const struct msghdr *message, size_t *at, struct control_item *item)
{
    struct cmsghdr header;
    if (!message->msg_control || *at + sizeof header > message->msg_controllen)
        return false;
    const char *start = (const char *)message->msg_control + *at;
    memcpy(&header, start, sizeof header);
    if (header.cmsg_len < CMSG_LEN(0) || header.cmsg_len > message->msg_controllen - *at)
        return false;
    *item = (struct control_item){header.cmsg_level, header.cmsg_type, start + CMSG_LEN(0),
                                  header.cmsg_len - CMSG_LEN(0)};
    *at += CMSG_ALIGN(header.cmsg_len);
    return true;
}

void control_each_descriptor(const struct msghdr *message, void (*take)(int fd))
{
    struct control_item item;
    int fd;
    for (size_t at = 0; control_next(message, &at, &item);)
        if (item.level == SOL_SOCKET && item.type == SCM_RIGHTS)
            for (size_t offset = 0; offset + sizeof fd <= item.size; offset += sizeof fd)
                take(*(const int *)memcpy(&fd, item.data + offset, sizeof fd));
}

static bool get(const struct control_item *item, void *value, size_t size)
{
    if (item->size >= size)
        memcpy(value, item->data, size);
    return item->size >= size;
}

/* The source must be left open, or be the address that we gave out. */
static bool put_interface(struct output *output, struct in_addr source, int index, int *interface)
{
    const struct in6_pktinfo info = {.ipi6_ifindex = (unsigned)index};
    put(output, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    *interface = index;
    return source.s_addr == INADDR_ANY || source.s_addr == htonl(LOCAL_STAND_IN);
}

static bool item_to_ipv6(const struct control_item *item, struct output *output, int *interface)
{
    struct in_pktinfo info;
    struct in6_pktinfo info6;
    struct in_addr source;
    int number = 0;
    if (item->level == IPPROTO_IPV6 && item->type == IPV6_PKTINFO &&
        get(item, &info6, sizeof info6) && address_unmap(&info6.ipi6_addr, &source))
        return put_interface(output, source, (int)info6.ipi6_ifindex, interface);
    if (item->level != IPPROTO_IP) {
        put(output, item->level, item->type, item->data, item->size);
        return true;
    }
    if (item->type == IP_PKTINFO && get(item, &info, sizeof info))
        return put_interface(output, info.ipi_spec_dst, info.ipi_ifindex, interface);
    if ((item->type != IP_TOS && item->type != IP_TTL) || item->size == 0)
        return false;
    if (!get(item, &number, sizeof number))
        number = (uint8_t)item->data[0];
    put(output, IPPROTO_IPV6, item->type == IP_TOS ? IPV6_TCLASS : IPV6_HOPLIMIT, &number,
        sizeof number);
    return true;
}

bool control_to_ipv6(const struct msghdr *from, struct msghdr *to, int *interface)
{
    struct output output = {.bytes = to->msg_control, .size = to->msg_controllen};
    struct control_item item;
    bool good = true;
    for (size_t at = 0; good && control_next(from, &at, &item);)
        good = item_to_ipv6(&item, &output, interface);
    to->msg_controllen = output.used;
    return good && !output.cut;
}

/* RFC 7915 section 5.2 */
static void icmp_to_ipv4(struct sock_extended_err *error)
{
    const uint8_t code = error->ee_code;
    error->ee_origin = SO_EE_ORIGIN_ICMP;
    if (error->ee_type == ICMP6_TIME_EXCEEDED) {
        error->ee_type = ICMP_TIME_EXCEEDED;
        return;
    }
    if (error->ee_type == ICMP6_PACKET_TOO_BIG) {
        error->ee_code = ICMP_FRAG_NEEDED;
    } else if (error->ee_type == ICMP6_PARAM_PROB) {
        error->ee_code = ICMP_PROT_UNREACH;
    } else {
        error->ee_code = code == ICMP6_DST_UNREACH_NOPORT  ? ICMP_PORT_UNREACH
                         : code == ICMP6_DST_UNREACH_ADMIN ? ICMP_HOST_ANO
                                                           : ICMP_HOST_UNREACH;
    }
    error->ee_type = ICMP_DEST_UNREACH;
}

/* An AF_INET6 socket gets the errors of IPv4 in IPv6's form, with a mapped address. */
static void put_error(const struct control_item *item, struct output *output, bool converted,
                      bool through)
{
    struct {
        struct sock_extended_err error;
        union address offender;
    } report;
    if (!get(item, &report, sizeof report))
        return;
    struct sock_extended_err *error = &report.error;
    if (through && error->ee_errno == EMSGSIZE)
        error->ee_info -= HEADER_GROWTH;
    if (error->ee_origin == SO_EE_ORIGIN_ICMP6) {
        icmp_to_ipv4(error);
        error->ee_errno = (uint32_t)view_error((int)error->ee_errno);
    }
    if (report.offender.any.sa_family == AF_INET6) {
        const struct in_addr v4 = view_ipv4(&report.offender.v6.sin6_addr);
        report.offender.v6 =
            (struct sockaddr_in6){.sin6_family = AF_INET6, .sin6_addr = address_map(v4)};
        if (converted)
            report.offender.v4 = (struct sockaddr_in){.sin_family = AF_INET, .sin_addr = v4};
    }
    if (converted)
        put(output, IPPROTO_IP, IP_RECVERR, &report, sizeof *error + sizeof report.offender.v4);
    else
        put(output, IPPROTO_IPV6, IPV6_RECVERR, &report, sizeof report);
}

static enum option_pair pair_of(const struct control_item *item)
{
    for (enum option_pair pair = 0; item->level == IPPROTO_IPV6 && pair < PAIR_COUNT; pair++)
        if (item->type != 0 && item->type == option_pairs[pair].item6)
            return pair;
    return PAIR_COUNT;
}

static void put_as_ipv4(const struct control_item *item, enum option_pair pair,
                        struct output *output)
{
    const struct in_addr here = {htonl(LOCAL_STAND_IN)};
    struct in6_pktinfo info;
    struct sockaddr_in6 local;
    int number;
    if (pair == PAIR_PKTINFO && get(item, &info, sizeof info))
        put(output, IPPROTO_IP, IP_PKTINFO,
            &(struct in_pktinfo){(int)info.ipi6_ifindex, here, here}, sizeof(struct in_pktinfo));
    else if (pair == PAIR_RECVTTL && get(item, &number, sizeof number))
        put(output, IPPROTO_IP, IP_TTL, &number, sizeof number);
    else if (pair == PAIR_RECVTOS && get(item, &number, sizeof number))
        put(output, IPPROTO_IP, IP_TOS, &(uint8_t){(uint8_t)number}, 1);
    else if (pair == PAIR_ORIGDSTADDR && get(item, &local, sizeof local))
        put(output, IPPROTO_IP, IP_ORIGDSTADDR,
            &(struct sockaddr_in){AF_INET, local.sin6_port, here, {0}}, sizeof(struct sockaddr_in));
}

/* Of IPv6's own items, this is the one that the kernel gives for an IPv4 packet too. */
static void put_as_mapped(const struct control_item *item, enum option_pair pair,
                          struct output *output)
{
    struct in6_pktinfo info;
    if (pair == PAIR_PKTINFO && get(item, &info, sizeof info)) {
        info.ipi6_addr = address_map((struct in_addr){htonl(LOCAL_STAND_IN)});
        put(output, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    }
}

void control_to_ipv4(const struct msghdr *from, struct msghdr *to, const struct record *record,
                     bool through)
{
    const bool converted = record_has(record, CONVERTED);
    const unsigned wanted_as_ipv4 = converted ? UINT_MAX : record->ip_options;
    const unsigned wanted_as_ipv6 = converted ? 0 : ~(unsigned)record->enabled_by_shim;
    struct output output = {.bytes = to->msg_control, .size = to->msg_controllen};
    struct control_item item;
    for (size_t at = 0; control_next(from, &at, &item);) {
        const enum option_pair pair = pair_of(&item);
        if (pair == PAIR_RECVERR && (converted || through)) {
            put_error(&item, &output, converted, through);
        } else if (pair != PAIR_COUNT && through) {
            if (wanted_as_ipv6 >> pair & 1)
                put_as_mapped(&item, pair, &output);
            if (wanted_as_ipv4 >> pair & 1)
                put_as_ipv4(&item, pair, &output);
        } else if (pair == PAIR_COUNT || pair == PAIR_RECVERR || (wanted_as_ipv6 >> pair & 1)) {
            put(&output, item.level, item.type, item.data, item.size);
        }
    }
    to->msg_controllen = output.used;
    if (output.cut)
        to->msg_flags |= MSG_CTRUNC;
}
