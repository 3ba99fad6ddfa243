#include "helper/netlink/talk.h"

#include "helper/netlink/entries.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

/*
 * The rest of a short dump costs less than a new socket, which is the only way to end a long one.
 */
#define UNWANTED_READS 3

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

struct prefix attribute_range(const struct nlattr *attribute, uint32_t family, uint32_t length)
{
    if (family == AF_INET)
        return prefix_of_range4((struct range4){{attribute_number(attribute)}, length});
    return (struct prefix){attribute_address(attribute), length};
}

void put_address(struct nlmsghdr *request, uint16_t type, uint32_t family,
                 const struct in6_addr *address)
{
    if (family == AF_INET)
        mnl_attr_put_u32(request, type, address->s6_addr32[3]);
    else
        mnl_attr_put(request, type, sizeof *address, address);
}

void put_unless_zero(struct nlmsghdr *request, uint16_t type, uint32_t value)
{
    if (value != 0)
        mnl_attr_put_u32(request, type, value);
}

struct exchange {
    mnl_cb_t take;
    void *context;
    bool is_complete;
    int error;
};

/*
 * Not mnl_cb_run(), which overlooks the error at the end of a dump, and gives up on a dump during
 * which the tables changed. On a busy host they change during every one.
 */
static void take_reply(struct exchange *exchange, const char *reply, int size)
{
    for (const struct nlmsghdr *message = (const void *)reply; mnl_nlmsg_ok(message, size);
         message = mnl_nlmsg_next(message, &size)) {
        if (message->nlmsg_type == NLMSG_DONE || message->nlmsg_type == NLMSG_ERROR) {
            exchange->is_complete = true;
            if (mnl_nlmsg_get_payload_len(message) >= sizeof(int))
                exchange->error = -*(const int *)mnl_nlmsg_get_payload(message);
        } else if (exchange->take && exchange->take(message, exchange->context) == MNL_CB_STOP) {
            exchange->take = NULL;
        }
    }
}

static struct exchange exchange_on(int fd, struct nlmsghdr *request, mnl_cb_t take, void *context)
{
    static alignas(struct nlmsghdr) char reply[32768];
    struct exchange exchange = {take, context, false, 0};
    request->nlmsg_flags |= NLM_F_REQUEST | NLM_F_ACK;
    if (send(fd, request, request->nlmsg_len, 0) < 0)
        exchange.error = errno;
    for (int unwanted = 0; !exchange.error && !exchange.is_complete && unwanted < UNWANTED_READS;) {
        const ssize_t size = recv(fd, reply, sizeof reply, MSG_TRUNC);
        if (size < 0)
            exchange.error = errno == EINTR ? 0 : errno;
        else if (size > (ssize_t)sizeof reply)
            exchange.error = EMSGSIZE;
        else
            take_reply(&exchange, reply, (int)size);
        unwanted += take && !exchange.take;
    }
    return exchange;
}

int talk_to(int protocol, struct nlmsghdr *request, mnl_cb_t take, void *context)
{
    const int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, protocol);
    if (fd < 0)
        return errno;
    const int error = exchange_on(fd, request, take, context).error;
    close(fd);
    return error;
}

int talk(struct nlmsghdr *request, mnl_cb_t take, void *context)
{
    static int fd;
    static pid_t owner; /* A child must not read its parent's replies. */
    const pid_t self = getpid();
    if (owner != self) {
        if ((fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE)) < 0)
            return errno;
        /* With this the kernel filters a dump. Callers must still check what they get. */
        setsockopt(fd, SOL_NETLINK, NETLINK_GET_STRICT_CHK, &(int){1}, sizeof(int));
        owner = self;
    }
    const struct exchange exchange = exchange_on(fd, request, take, context);
    if (!exchange.is_complete) {
        close(fd);
        owner = 0;
    }
    return exchange.error;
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
