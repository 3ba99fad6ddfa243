#include "helper/net/talk.h"

#include <errno.h>
#include <string.h>

static int collect(const struct nlattr *attribute, void *context)
{
    struct attributes *attributes = context;
    if (mnl_attr_get_type(attribute) <= MAX_ATTRIBUTE)
        attributes->at[mnl_attr_get_type(attribute)] = attribute;
    return MNL_CB_OK;
}

struct attributes attributes_of(const struct nlmsghdr *message, unsigned header_size)
{
    struct attributes attributes = {0};
    mnl_attr_parse(message, header_size, collect, &attributes);
    return attributes;
}

struct attributes attributes_in(const struct nlattr *nest)
{
    struct attributes attributes = {0};
    if (nest)
        mnl_attr_parse_nested(nest, collect, &attributes);
    return attributes;
}

const char *attribute_string(const struct nlattr *attribute)
{
    return attribute && mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING) == 0
               ? mnl_attr_get_str(attribute)
               : "";
}

uint32_t attribute_number(const struct nlattr *attribute)
{
    return attribute && mnl_attr_validate(attribute, MNL_TYPE_U32) == 0
               ? mnl_attr_get_u32(attribute)
               : 0;
}

struct in6_addr attribute_address(const struct nlattr *attribute)
{
    struct in6_addr address = in6addr_any;
    if (attribute && mnl_attr_get_payload_len(attribute) == sizeof address)
        memcpy(&address, mnl_attr_get_payload(attribute), sizeof address);
    else if (attribute)
        address = address_map((struct in_addr){attribute_number(attribute)});
    return address;
}

size_t attribute_next_hops(const struct nlattr *attribute, uint32_t *interfaces, size_t limit)
{
    size_t count = 0;
    int left = attribute ? mnl_attr_get_payload_len(attribute) : 0;
    for (const struct rtnexthop *hop = attribute ? mnl_attr_get_payload(attribute) : NULL;
         count < limit && left >= (int)sizeof *hop && RTNH_OK(hop, left);
         left -= RTNH_ALIGN(hop->rtnh_len), hop = RTNH_NEXT(hop))
        interfaces[count++] = (uint32_t)hop->rtnh_ifindex;
    return count;
}

/* On a busy host the tables change during every dump, and libmnl would give up at that. */
static void overlook_changes(char *reply, int size)
{
    for (struct nlmsghdr *message = (void *)reply; mnl_nlmsg_ok(message, size);
         message = mnl_nlmsg_next(message, &size))
        message->nlmsg_flags &= (uint16_t)~NLM_F_DUMP_INTR;
}

int talk_to(int protocol, struct nlmsghdr *request, mnl_cb_t take, void *context)
{
    static alignas(struct nlmsghdr) char reply[32768];
    struct mnl_socket *socket = mnl_socket_open2(protocol, SOCK_CLOEXEC);
    if (!socket)
        return errno;
    request->nlmsg_flags |= NLM_F_REQUEST | NLM_F_ACK;
    int status = mnl_socket_sendto(socket, request, request->nlmsg_len) < 0 ? -1 : MNL_CB_OK;
    while (status > MNL_CB_STOP) {
        const ssize_t size = mnl_socket_recvfrom(socket, reply, sizeof reply);
        overlook_changes(reply, (int)size);
        status = size < 0 ? -1 : mnl_cb_run(reply, (size_t)size, 0, 0, take, context);
    }
    const int error = status < 0 ? errno : 0;
    mnl_socket_close(socket);
    return error;
}

int talk(struct nlmsghdr *request, mnl_cb_t take, void *context)
{
    return talk_to(NETLINK_ROUTE, request, take, context);
}

struct nlmsghdr *request_begin(struct request_buffer *buffer, uint16_t type, uint16_t flags,
                               const void *header, size_t size)
{
    *buffer = (struct request_buffer){0};
    struct nlmsghdr *request = mnl_nlmsg_put_header(buffer->bytes);
    request->nlmsg_type = type;
    request->nlmsg_flags = flags;
    memcpy(mnl_nlmsg_put_extra_header(request, size), header, size);
    return request;
}
