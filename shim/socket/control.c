#include "shim/socket/control.h"

#include "shim/socket/view.h"

#include <time.h>

#include <linux/errqueue.h>
#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>
#include <sys/param.h>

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

struct item {
    int level, type;
    const char *data;
    size_t size;
};

static bool next_item(const struct msghdr *message, size_t *at, struct item *item)
{
    struct cmsghdr header;
    if (!message->msg_control || *at + sizeof header > message->msg_controllen)
        return false;
    const char *start = (const char *)message->msg_control + *at;
    memcpy(&header, start, sizeof header);
    if (header.cmsg_len < CMSG_LEN(0) || header.cmsg_len > message->msg_controllen - *at)
        return false;
    *item = (struct item){header.cmsg_level, header.cmsg_type, start + CMSG_LEN(0),
                          header.cmsg_len - CMSG_LEN(0)};
    *at += CMSG_ALIGN(header.cmsg_len);
    return true;
}

static bool get(const struct item *item, void *value, size_t size)
{
    if (item->size >= size)
        memcpy(value, item->data, size);
    return item->size >= size;
}

static bool ipv4_item_to_ipv6(const struct item *item, struct output *output)
{
    struct in_pktinfo info;
    int number = 0;
    if (item->type == IP_PKTINFO && get(item, &info, sizeof info)) {
        const struct in6_pktinfo interface = {.ipi6_ifindex = (unsigned)info.ipi_ifindex};
        put(output, IPPROTO_IPV6, IPV6_PKTINFO, &interface, sizeof interface);
        return info.ipi_spec_dst.s_addr == INADDR_ANY ||
               info.ipi_spec_dst.s_addr == htonl(LOCAL_STAND_IN);
    }
    if ((item->type != IP_TOS && item->type != IP_TTL) || item->size == 0)
        return false;
    if (!get(item, &number, sizeof number))
        number = (uint8_t)item->data[0];
    put(output, IPPROTO_IPV6, item->type == IP_TOS ? IPV6_TCLASS : IPV6_HOPLIMIT, &number,
        sizeof number);
    return true;
}

static bool names_mapped_source(const struct item *item)
{
    struct in6_pktinfo info;
    return item->type == IPV6_PKTINFO && get(item, &info, sizeof info) &&
           IN6_IS_ADDR_V4MAPPED(&info.ipi6_addr);
}

bool control_to_ipv6(const struct msghdr *from, struct msghdr *to)
{
    struct output output = {.bytes = to->msg_control, .size = to->msg_controllen};
    struct item item;
    bool good = true;
    for (size_t at = 0; good && next_item(from, &at, &item);) {
        if (item.level == IPPROTO_IP)
            good = ipv4_item_to_ipv6(&item, &output);
        else if (item.level == IPPROTO_IPV6 && names_mapped_source(&item))
            good = false;
        else
            put(&output, item.level, item.type, item.data, item.size);
    }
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
        error->ee_info -= HEADER_GROWTH;
    } else if (error->ee_type == ICMP6_PARAM_PROB) {
        error->ee_code = ICMP_PROT_UNREACH;
    } else {
        error->ee_code = code == ICMP6_DST_UNREACH_NOPORT  ? ICMP_PORT_UNREACH
                         : code == ICMP6_DST_UNREACH_ADMIN ? ICMP_HOST_ANO
                                                           : ICMP_HOST_UNREACH;
    }
    error->ee_type = ICMP_DEST_UNREACH;
}

static void error_to_ipv4(const struct item *item, struct output *output)
{
    struct {
        struct sock_extended_err error;
        struct sockaddr_in6 offender;
    } from;
    if (!get(item, &from, sizeof from))
        return;
    struct {
        struct sock_extended_err error;
        struct sockaddr_in offender;
    } to = {from.error, {0}};
    if (to.error.ee_origin == SO_EE_ORIGIN_ICMP6)
        icmp_to_ipv4(&to.error);
    if (from.offender.sin6_family == AF_INET6)
        to.offender = (struct sockaddr_in){.sin_family = AF_INET,
                                           .sin_addr = view_ipv4(&from.offender.sin6_addr)};
    put(output, IPPROTO_IP, IP_RECVERR, &to, sizeof to);
}

static void ipv6_item_to_ipv4(const struct item *item, struct output *output)
{
    struct in6_pktinfo info;
    struct sockaddr_in6 local;
    int number;
    /* For a packet that came over IPv4, the kernel has added IP_PKTINFO itself. */
    if (item->type == IPV6_PKTINFO && !names_mapped_source(item) && get(item, &info, sizeof info)) {
        const struct in_addr address = {htonl(LOCAL_STAND_IN)};
        const struct in_pktinfo v4 = {(int)info.ipi6_ifindex, address, address};
        put(output, IPPROTO_IP, IP_PKTINFO, &v4, sizeof v4);
    } else if (item->type == IPV6_HOPLIMIT && get(item, &number, sizeof number)) {
        put(output, IPPROTO_IP, IP_TTL, &number, sizeof number);
    } else if (item->type == IPV6_TCLASS && get(item, &number, sizeof number)) {
        put(output, IPPROTO_IP, IP_TOS, &(uint8_t){(uint8_t)number}, 1);
    } else if (item->type == IPV6_ORIGDSTADDR && get(item, &local, sizeof local)) {
        const struct sockaddr_in v4 = {AF_INET, local.sin6_port, {htonl(LOCAL_STAND_IN)}, {0}};
        put(output, IPPROTO_IP, IP_ORIGDSTADDR, &v4, sizeof v4);
    } else if (item->type == IPV6_RECVERR) {
        error_to_ipv4(item, output);
    }
}

void control_to_ipv4(const struct msghdr *from, struct msghdr *to)
{
    struct output output = {.bytes = to->msg_control,
                            .size = to->msg_control ? to->msg_controllen : 0};
    struct item item;
    for (size_t at = 0; next_item(from, &at, &item);) {
        if (item.level == IPPROTO_IPV6)
            ipv6_item_to_ipv4(&item, &output);
        else
            put(&output, item.level, item.type, item.data, item.size);
    }
    to->msg_controllen = output.used;
    if (output.cut)
        to->msg_flags |= MSG_CTRUNC;
}
