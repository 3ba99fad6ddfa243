#include "helper/clat/device.h"

#include "clat/layout.h"
#include "helper/net/clat.h"
#include "helper/netlink/links.h"
#include "helper/netlink/talk.h"
#include "helper/system/sysctl.h"

#include <bsd/string.h>
#include <errno.h>
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <linux/veth.h>
#include <sys/ioctl.h>
#include <unistd.h>

#define FLAGS_THAT_MATTER (IFF_UP | IFF_NOARP | IFF_MULTICAST)

static const uint8_t device_mac[] = {CLAT_DEVICE_MAC};

static int make_pair(void)
{
    struct request_buffer buffer;
    struct nlmsghdr *request =
        REQUEST(&buffer, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, (struct ifinfomsg){0});
    mnl_attr_put_strz(request, IFLA_IFNAME, CLAT_DEVICE);
    /* udev would replace a random one. */
    mnl_attr_put(request, IFLA_ADDRESS, sizeof device_mac, device_mac);
    struct nlattr *info = mnl_attr_nest_start(request, IFLA_LINKINFO);
    mnl_attr_put_strz(request, IFLA_INFO_KIND, "veth");
    struct nlattr *data = mnl_attr_nest_start(request, IFLA_INFO_DATA);
    struct nlattr *peer = mnl_attr_nest_start(request, VETH_INFO_PEER);
    mnl_nlmsg_put_extra_header(request, sizeof(struct ifinfomsg));
    mnl_attr_put_strz(request, IFLA_IFNAME, CLAT_PEER);
    mnl_attr_nest_end(request, peer);
    mnl_attr_nest_end(request, data);
    mnl_attr_nest_end(request, info);
    return talk(request, NULL, NULL);
}

/* Or IPv6 might send its multicast here. Where /proc/sys is read-only, that is the lesser evil. */
static void turn_ipv6_off(const char *name)
{
    sysctl_write(text_format("net/ipv6/conf/%s/disable_ipv6", name).s, &(struct bytes){"1", 1});
}

/* Without checksum offload, the kernel also segments whatever the link sends. */
static int turn_offloads_off(const char *name)
{
    struct ethtool_value off = {ETHTOOL_STXCSUM, 0};
    struct ifreq request = {.ifr_data = (void *)&off};
    strlcpy(request.ifr_name, name, sizeof request.ifr_name);
    const int fd = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    const int error = ioctl(fd, SIOCETHTOOL, &request) == 0 ? 0 : errno;
    close(fd);
    return error;
}

static int configure(const struct link_entry *link, uint32_t mtu, bool is_peer)
{
    const unsigned flags = IFF_UP | IFF_NOARP;
    const bool wrong_mac = !is_peer && memcmp(link->mac, device_mac, sizeof device_mac) != 0;
    const int error = is_peer ? turn_offloads_off(link->name) : 0;
    if (error || ((link->flags & FLAGS_THAT_MATTER) == flags && link->mtu == mtu && !wrong_mac))
        return error;
    turn_ipv6_off(link->name);
    struct request_buffer buffer;
    struct nlmsghdr *request = REQUEST(&buffer, RTM_SETLINK, 0,
                                       (struct ifinfomsg){.ifi_index = (int)link->ifindex,
                                                          .ifi_flags = flags,
                                                          .ifi_change = FLAGS_THAT_MATTER});
    mnl_attr_put_u32(request, IFLA_MTU, mtu);
    if (wrong_mac)
        mnl_attr_put(request, IFLA_ADDRESS, sizeof device_mac, device_mac);
    return talk(request, NULL, NULL);
}

int device_set_up(uint32_t mtu, struct link_entry *device)
{
    struct link_entry peer = {0};
    int error = 0;
    if (device->ifindex == 0 && (error = make_pair()) == 0)
        error = clat_find_device(device);
    if (!error)
        error = link_find(device->peer, &peer);
    if (!error)
        error = peer.ifindex ? configure(&peer, mtu, true) : ENODEV;
    return error ? error : configure(device, mtu, false);
}

int device_remove(uint32_t ifindex)
{
    struct request_buffer buffer;
    return talk(REQUEST(&buffer, RTM_DELLINK, 0, (struct ifinfomsg){.ifi_index = (int)ifindex}),
                NULL, NULL);
}
