/* Reads an outgoing IPv4 packet, and decides whether it may be translated. */
#pragma once

#include "clat/icmp.h"

#define OPTION_LOOSE_ROUTE 131
#define OPTION_STRICT_ROUTE 137
/* In tc_index, on a packet that the host has forwarded from an uplink. */
#define CAME_BY_UPLINK 0x6406

/* In place of a reason to drop the packet. */
#define NO_OBJECTION CLAT_SENT

struct packet4 {
    struct iphdr ip;
    union transport header; /* All zero in a later fragment. */
    __u32 loaded;           /* How much of that there is. */
    __u64 now;              /* In nanoseconds. */
    const struct clat_destination *to;
};

INLINE __u32 payload_size4(const struct iphdr *ip)
{
    return bpf_ntohs(ip->tot_len) - header_size4(ip);
}

/* The kernel has checked the header's checksum, or has just made it. */
INLINE bool load_packet4(struct __sk_buff *skb, struct packet4 *packet)
{
    const struct iphdr *ip = &packet->ip;
    if (!LOAD(skb, ETH_HLEN, &packet->ip) || ip->version != 4 || header_size4(ip) < sizeof *ip ||
        bpf_ntohs(ip->tot_len) < header_size4(ip) ||
        ETH_HLEN + (__u32)bpf_ntohs(ip->tot_len) > skb->len)
        return false;
    packet->loaded =
        load_transport(skb, ETH_HLEN + header_size4(ip), has_transport4(ip) ? payload_size4(ip) : 0,
                       ip->protocol, &packet->header);
    return true;
}

INLINE bool has_trailer(const struct __sk_buff *skb, const struct iphdr *ip)
{
    return ETH_HLEN + (__u32)bpf_ntohs(ip->tot_len) != skb->len;
}

GLOBAL int is_uplink(__u32 ifindex)
{
    const struct clat_settings *own = get_settings();
    for (__u32 i = 0; own && i < CLAT_MAX_UPLINKS && i < own->uplink_count; i++)
        if (own->uplinks[i] == ifindex)
            return true;
    return false;
}

/* A VPN marks its own packets, so that a routing rule sends them round the tunnel. */
GLOBAL int is_routed_apart(__u32 mark)
{
    const struct clat_settings *own = get_settings();
    for (__u32 i = 0; own && i < CLAT_MAX_MARKS && i < own->mark_count; i++)
        if ((mark & own->marks[i].mask) == own->marks[i].value)
            return true;
    return false;
}

INLINE bool is_unicast_source(__be32 address)
{
    const __u32 first = bpf_ntohl(address) >> 24;
    return first != 0 && first != 127 && first < 224;
}

/* Fills in the destination and the time. */
INLINE bool route_packet4(const struct __sk_buff *skb, struct packet4 *packet)
{
    const __u32 mark = skb->mark;
    packet->now = bpf_ktime_get_boot_ns();
    packet->to = find_destination(mark != 0 && is_routed_apart(mark) ? mark : 0, packet->ip.daddr);
    return packet->to != NULL;
}

/* Gives the packet's place in the list of services. Ping counts as the last. */
GLOBAL int service_of(__u32 protocol, __u32 port)
{
    const struct clat_settings *own = get_settings();
    for (int i = 0; own && i < CLAT_SERVICES; i++)
        if (own->services[i].protocol == protocol &&
            (own->services[i].port == port || own->services[i].port == CLAT_OTHER_PORT))
            return i;
    return CLAT_SERVICES - 1;
}

/* A connection that is open goes on, as under a firewall that keeps state. */
INLINE bool is_stopped_in_ipv6(const struct packet4 *packet)
{
    const __u32 stopped = packet->to->stopped;
    const __u8 protocol = packet->ip.protocol;
    if (stopped == 0 || !has_transport4(&packet->ip) ||
        (protocol == IPPROTO_TCP && !is_syn(&packet->header)) ||
        (protocol == IPPROTO_ICMP && packet->header.icmp.type != ICMP4_ECHO))
        return false;
    return stopped >> service_of(protocol, bpf_ntohs(packet->header.destination)) & 1;
}

INLINE enum clat_counter check_addresses(const struct packet4 *packet)
{
    const struct iphdr *ip = &packet->ip;
    const struct clat_destination *to = packet->to;
    if (to->expires <= packet->now) {
        const __u16 refusal = to->refusal;
        return refusal == CLAT_EXCLUDED   ? CLAT_EXCLUDED
               : refusal == CLAT_NO_ROUTE ? CLAT_NO_ROUTE
                                          : CLAT_PREFIX_EXPIRED;
    }
    if (ip->daddr == bpf_htonl(CLAT_GATEWAY))
        return CLAT_EXCLUDED;
    if (to->refuses_dns && ip->protocol != IPPROTO_ICMP &&
        packet->header.destination == bpf_htons(DNS_PORT))
        return CLAT_SILENT_NAMESERVER;
    if (is_stopped_in_ipv6(packet))
        return CLAT_IPV6_FIREWALL;
    return is_unicast_source(ip->saddr) ? NO_OBJECTION : CLAT_BAD_SOURCE;
}

GLOBAL int has_live_route(__u32 size, __u32 kind)
{
    const struct excerpt *options = get_excerpt();
    const __u64 at = at_most((__u32)find_option(size, kind), MOST_OPTION_BYTES);
    /* The option's length comes before its pointer. */
    return options && at < MOST_OPTION_BYTES && options->bytes[at + 2] <= options->bytes[at + 1];
}

INLINE bool is_source_routed(struct __sk_buff *skb, const struct iphdr *ip)
{
    const __u32 size = header_size4(ip) - sizeof *ip;
    return size > 0 && load_options(skb, ETH_HLEN + sizeof *ip, ETH_HLEN + header_size4(ip)) &&
           (has_live_route(size, OPTION_LOOSE_ROUTE) || has_live_route(size, OPTION_STRICT_ROUTE));
}

INLINE __u32 size_as_ipv6(const struct iphdr *ip)
{
    return payload_size4(ip) + (is_fragment4(ip) ? sizeof(struct header6) : sizeof(struct ipv6hdr));
}

/*
 * IPv6 routers do not fragment, so a packet without DF must fit every path (RFC 7915 section 4.1).
 */
INLINE bool needs_splitting(const struct iphdr *ip)
{
    return size_as_ipv6(ip) > IPV6_MIN_MTU && !(ip->frag_off & bpf_htons(IPV4_DF)) &&
           ip->protocol != IPPROTO_ICMP;
}

INLINE enum clat_counter check_headers(const struct __sk_buff *skb, const struct packet4 *packet)
{
    const struct iphdr *ip = &packet->ip;
    const __u8 protocol = ip->protocol;
    if (ip->ttl <= 1)
        return CLAT_OUT_OF_HOPS;
    /* Only these three have a port by which to share an address. */
    if (protocol != IPPROTO_TCP && protocol != IPPROTO_UDP && protocol != IPPROTO_ICMP)
        return CLAT_OTHER_PROTOCOL;
    /* ICMPv6's checksum covers a length that the first fragment does not give (section 1.2). */
    if (protocol == IPPROTO_ICMP && is_fragment4(ip))
        return CLAT_FRAGMENTED_PING;
    if (size_as_ipv6(ip) > packet->to->mtu && skb->gso_size == 0 && !needs_splitting(ip))
        return CLAT_TOO_BIG;
    if (!has_transport4(ip))
        return NO_OBJECTION;
    if (packet->loaded < (protocol == IPPROTO_TCP ? sizeof packet->header : SHORT_HEADER))
        return CLAT_MALFORMED;
    if (protocol == IPPROTO_UDP && packet->header.udp.checksum == 0 && is_fragment4(ip))
        return CLAT_NO_CHECKSUM;
    const __u8 type = packet->header.icmp.type;
    if (protocol == IPPROTO_ICMP && type != ICMP4_ECHO && !is_error4(type))
        return CLAT_OTHER_ICMP;
    return NO_OBJECTION;
}
