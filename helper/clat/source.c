#include "helper/clat/source.h"

#include "helper/netlink/talk.h"
#include "helper/util/list.h"

#include <errno.h>
#include <linux/if_addrlabel.h>

#define OWN_LABEL 6464

struct addresses {
    LIST_FIELDS(struct in6_addr, 8);
};

static int take_label(const struct nlmsghdr *message, void *context)
{
    const struct ifaddrlblmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes attributes = attributes_of(message, sizeof *header);
    const bool is_own =
        header->ifal_prefixlen == 128 && attribute_number(attributes.at[IFAL_LABEL]) == OWN_LABEL;
    struct in6_addr *slot = is_own ? APPEND(*(struct addresses *)context) : NULL;
    if (slot)
        *slot = attribute_address(attributes.at[IFAL_ADDRESS]);
    return MNL_CB_OK;
}

static int change_label(const struct in6_addr *address, bool wanted)
{
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, wanted ? RTM_NEWADDRLABEL : RTM_DELADDRLABEL, 0,
                (struct ifaddrlblmsg){.ifal_family = AF_INET6, .ifal_prefixlen = 128});
    mnl_attr_put(request, IFAL_ADDRESS, sizeof *address, address);
    mnl_attr_put_u32(request, IFAL_LABEL, OWN_LABEL);
    return talk(request, NULL, NULL);
}

int source_set_apart(const struct in6_addr *address)
{
    struct request_buffer buffer;
    struct addresses labelled = {0};
    int error = talk(REQUEST(&buffer, RTM_GETADDRLABEL, NLM_F_DUMP,
                             (struct ifaddrlblmsg){.ifal_family = AF_INET6}),
                     take_label, &labelled);
    /* A kernel without IPv6 has no labels. */
    if (error == EOPNOTSUPP)
        return 0;
    FOR_EACH (other, labelled)
        if (!error && !(address && IN6_ARE_ADDR_EQUAL(other, address)))
            error = change_label(other, false);
    if (!error && address)
        error = change_label(address, true);
    return error == EEXIST ? 0 : error;
}
