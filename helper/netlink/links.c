#include "helper/netlink/links.h"

#include "helper/netlink/talk.h"

#include <bsd/string.h>
#include <errno.h>
#include <linux/ipv6.h>
#include <linux/net_namespace.h>

struct listing {
    void (*take_link)(const struct link_entry *, void *);
    void (*take_address)(const struct address_entry *, void *);
    void *context;
};

static bool is_tunnel(const char *kind)
{
    /* A tap device is of the first kind too. */
    static const char *const kinds[] = {"tun",  "wireguard", "ovpn", "ovpn-dco",
                                        "xfrm", "vti",       "vti6"};
    for (size_t i = 0; i < COUNT(kinds); i++)
        if (strcmp(kind, kinds[i]) == 0)
            return true;
    return false;
}

static uint32_t ipv6_mtu(const struct nlattr *families)
{
    const struct nlattr *settings =
        attributes_in(attributes_in(families).at[AF_INET6]).at[IFLA_INET6_CONF];
    if (!settings || mnl_attr_get_payload_len(settings) <= DEVCONF_MTU6 * sizeof(uint32_t))
        return 0;
    return ((const uint32_t *)mnl_attr_get_payload(settings))[DEVCONF_MTU6];
}

/* The kernel's ids begin at 0, and -1 is none. */
static uint32_t number_of(const struct nlattr *namespace_id)
{
    return namespace_id ? attribute_number(namespace_id) + 1 : 0;
}

static int take_link(const struct nlmsghdr *message, void *context)
{
    const struct listing *listing = context;
    const struct ifinfomsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes all = attributes_of(message, sizeof *header);
    const struct nlattr *mac = all.at[IFLA_ADDRESS];
    const char *kind = attribute_string(attributes_in(all.at[IFLA_LINKINFO]).at[IFLA_INFO_KIND]);
    struct link_entry link = {.ifindex = (uint32_t)header->ifi_index,
                              .flags = header->ifi_flags,
                              .mtu = attribute_number(all.at[IFLA_MTU]),
                              .peer = attribute_number(all.at[IFLA_LINK]),
                              .master = attribute_number(all.at[IFLA_MASTER]),
                              .carrier_changes = attribute_number(all.at[IFLA_CARRIER_CHANGES]),
                              .ipv6_mtu = ipv6_mtu(all.at[IFLA_AF_SPEC]),
                              .type = header->ifi_type,
                              .is_tunnel = is_tunnel(kind),
                              .is_bridge = strcmp(kind, "bridge") == 0,
                              .peer_namespace = number_of(all.at[IFLA_LINK_NETNSID])};
    if (link.ipv6_mtu == 0 || link.ipv6_mtu > link.mtu)
        link.ipv6_mtu = link.mtu;
    if (mac && mnl_attr_get_payload_len(mac) == sizeof link.mac)
        memcpy(link.mac, mnl_attr_get_payload(mac), sizeof link.mac);
    strlcpy(link.name, attribute_string(all.at[IFLA_IFNAME]), sizeof link.name);
    listing->take_link(&link, listing->context);
    return MNL_CB_OK;
}

/* With neither an index nor a name, for all. */
static int ask_links(uint32_t ifindex, const char *name, struct listing listing)
{
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(&buffer, RTM_GETLINK, ifindex || name ? 0 : NLM_F_DUMP,
                                       (struct ifinfomsg){.ifi_index = (int)ifindex});
    mnl_attr_put_u32(request, IFLA_EXT_MASK, RTEXT_FILTER_SKIP_STATS);
    if (name)
        mnl_attr_put_strz(request, IFLA_IFNAME, name);
    const int error = talk(request, take_link, &listing);
    return error == ENODEV ? 0 : error;
}

int links_each(void (*take)(const struct link_entry *, void *), void *context)
{
    return ask_links(0, NULL, (struct listing){.take_link = take, .context = context});
}

static void copy_link(const struct link_entry *link, void *copy)
{
    *(struct link_entry *)copy = *link;
}

int link_find(uint32_t ifindex, struct link_entry *link)
{
    *link = (struct link_entry){0};
    return ifindex ? ask_links(ifindex, NULL, (struct listing){copy_link, .context = link}) : 0;
}

int link_find_by_name(const char *name, struct link_entry *link)
{
    *link = (struct link_entry){0};
    return ask_links(0, name, (struct listing){copy_link, .context = link});
}

struct link_entry link_to_show(uint32_t ifindex)
{
    struct link_entry link;
    link_find(ifindex, &link);
    return link;
}

static int take_namespace(const struct nlmsghdr *message, void *number)
{
    *(uint32_t *)number =
        number_of(attributes_of(message, sizeof(struct rtgenmsg)).at[NETNSA_NSID]);
    return MNL_CB_OK;
}

uint32_t namespace_number(int fd)
{
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(&buffer, RTM_GETNSID, 0, (struct rtgenmsg){AF_UNSPEC});
    uint32_t number = 0;
    mnl_attr_put_u32(request, NETNSA_FD, (uint32_t)fd);
    talk(request, take_namespace, &number);
    return number;
}

static int take_address(const struct nlmsghdr *message, void *context)
{
    const struct listing *listing = context;
    const struct ifaddrmsg *header = mnl_nlmsg_get_payload(message);
    const struct attributes all = attributes_of(message, sizeof *header);
    /* Where there are both, IFA_ADDRESS is the peer's. */
    const struct address_entry address = {
        attribute_address(all.at[IFA_LOCAL] ? all.at[IFA_LOCAL] : all.at[IFA_ADDRESS]),
        attribute_address(all.at[IFA_ADDRESS]), header->ifa_family, header->ifa_index,
        header->ifa_flags};
    listing->take_address(&address, listing->context);
    return MNL_CB_OK;
}

int addresses_each(uint32_t family, void (*take)(const struct address_entry *, void *),
                   void *context)
{
    struct request_buffer buffer;
    return talk(REQUEST(&buffer, RTM_GETADDR, NLM_F_DUMP,
                        (struct ifaddrmsg){.ifa_family = (uint8_t)family}),
                take_address, &(struct listing){.take_address = take, .context = context});
}

int address_change(const struct address_entry *address, bool add)
{
    const struct ifa_cacheinfo lifetimes = {
        .ifa_prefered = (address->flags & IFA_F_DEPRECATED) ? 0 : UINT32_MAX,
        .ifa_valid = UINT32_MAX};
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, add ? RTM_NEWADDR : RTM_DELADDR, add ? NLM_F_CREATE | NLM_F_REPLACE : 0,
                (struct ifaddrmsg){.ifa_family = (uint8_t)address->family,
                                   .ifa_prefixlen = address->family == AF_INET ? 32 : 128,
                                   .ifa_index = address->link});
    put_address(request, IFA_LOCAL, address->family, &address->local);
    put_address(request, IFA_ADDRESS, address->family, &address->peer);
    mnl_attr_put_u32(request, IFA_FLAGS, address->flags & IFA_F_NOPREFIXROUTE);
    mnl_attr_put(request, IFA_CACHEINFO, sizeof lifetimes, &lifetimes);
    return talk(request, NULL, NULL);
}
