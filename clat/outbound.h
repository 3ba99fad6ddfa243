/* From IPv4 to IPv6 (RFC 7915 section 4). */
#pragma once

#include "clat/flows.h"
#include "clat/transport.h"

/* All but the first two leave the packet as it was. */
enum outcome {
    TRANSLATED, /* And redirected to the uplink. */
    SPOILT,
    IN_FLOW, /* These three say how to go on. */
    LATER_FRAGMENT,
    ICMP_ERROR,
    UNTRANSLATABLE,
    NEEDS_CHECKSUM,
    NEEDS_SPLITTING,
    NO_WAY,
    NO_ROOM,
    OTHER_PROTOCOL,
    SOURCE_ROUTED,
    OUT_OF_HOPS,
    TOO_BIG,
};

#define OPTION_LOOSE_ROUTE 131
#define OPTION_STRICT_ROUTE 137
#define OPTION_MSS 2
#define DNS_PORT 53

/* The kernel has checked the header's checksum, or has just made it. */
INLINE bool load_header4(struct __sk_buff *skb, struct iphdr *ip)
{
    return LOAD(skb, ETH_HLEN, ip) && ip->version == 4 && header_size4(ip) >= sizeof *ip &&
           bpf_ntohs(ip->tot_len) >= header_size4(ip) &&
           ETH_HLEN + (__u32)bpf_ntohs(ip->tot_len) <= skb->len;
}

INLINE __u32 payload_size4(const struct iphdr *ip)
{
    return bpf_ntohs(ip->tot_len) - header_size4(ip);
}

INLINE bool has_live_route(struct __sk_buff *skb, const struct iphdr *ip, __u32 kind)
{
    struct {
        __u8 kind, length, pointer;
    } option;
    const int at = find_option(skb, ETH_HLEN + sizeof *ip, ETH_HLEN + header_size4(ip), kind);
    return at != 0 && LOAD(skb, (__u32)at, &option) && option.pointer <= option.length;
}

GLOBAL int is_routed_apart(struct __sk_buff *skb)
{
    const struct clat_settings *own = get_settings();
    for (__u32 i = 0; own && i < CLAT_MAX_MARKS && i < own->mark_count; i++)
        if ((skb->mark & own->marks[i].mask) == own->marks[i].value)
            return true;
    return false;
}

/* A VPN marks its own packets, so that a routing rule sends them round the tunnel. */
INLINE const struct clat_destination *destination_of(struct __sk_buff *skb, const struct iphdr *ip,
                                                     __u64 now)
{
    return find_destination(skb->mark != 0 && is_routed_apart(skb) ? skb->mark : 0, ip->daddr, now);
}

/* A container does not know our MTU, and some servers ignore the error that would tell them. */
GLOBAL int clamp_segment_size(struct __sk_buff *skb, __u32 tcp_at, __u32 tcp_size, __u32 mtu)
{
    const __u32 headers = sizeof(struct iphdr) + sizeof(union transport);
    const __be16 most = bpf_htons((__u16)(mtu - CLAT_OVERHEAD - headers));
    const __u32 at =
        (__u32)find_option(skb, tcp_at + sizeof(union transport), tcp_at + tcp_size, OPTION_MSS);
    __be16 size;
    if (at == 0 || !LOAD(skb, at + 2, &size) || bpf_ntohs(size) <= bpf_ntohs(most))
        return true;
    const bool odd = (at - tcp_at) % 2;
    return bpf_skb_store_bytes(skb, at + 2, &most, sizeof most, 0) == 0 &&
           bpf_l4_csum_replace(skb, tcp_at + offsetof(union transport, tcp.checksum),
                               odd ? __builtin_bswap16(size) : size,
                               odd ? __builtin_bswap16(most) : most, sizeof most) == 0;
}

/* Puts the IPv6 header in place of the IPv4 one, with so many more bytes after it. */
INLINE bool replace_header4(struct __sk_buff *skb, const struct iphdr *from, struct header6 *to,
                            __u32 more)
{
    const __be16 type = bpf_htons(ETH_P_IPV6);
    to->base.hop_limit--;
    return resize_headers(skb, ETH_P_IPV6,
                          (int)(header_size6(to) + more - CLAT_GROWTH - header_size4(from))) &&
           store_header6(skb, ETH_HLEN, to) &&
           bpf_skb_store_bytes(skb, offsetof(struct ethhdr, h_proto), &type, sizeof type, 0) == 0;
}

/* The kernel looks the route up again, for its next hop, and drops what IPv6 prohibits. */
INLINE int send(const struct clat_destination *to)
{
    bpf_redirect_neigh(to->uplink, NULL, 0, 0);
    return TRANSLATED;
}

/* An error about a packet that came in by a flow. It quotes no option, as we deliver none. */
GLOBAL int translate_error4(struct __sk_buff *skb)
{
    struct iphdr ip, quoted;
    struct icmp_header icmp, new_icmp;
    union transport header;
    if (!load_header4(skb, &ip) || payload_size4(&ip) < sizeof icmp + sizeof quoted)
        return UNTRANSLATABLE;
    const struct clat_destination *to = destination_of(skb, &ip, 0);
    const __u32 at = ETH_HLEN + header_size4(&ip);
    if (!to || !LOAD(skb, at, &icmp) || !LOAD(skb, at + sizeof icmp, &quoted) ||
        header_size4(&quoted) != sizeof quoted || !has_transport4(&quoted) ||
        quoted.saddr != ip.daddr || quoted.daddr != ip.saddr)
        return UNTRANSLATABLE;
    const __u32 loaded =
        load_transport(skb, at + sizeof icmp + sizeof quoted,
                       payload_size4(&ip) - sizeof icmp - sizeof quoted, quoted.protocol, &header);
    if (!loaded || (quoted.protocol == IPPROTO_ICMP && header.icmp.type != ICMP4_ECHO_REPLY))
        return UNTRANSLATABLE;

    struct clat_inside inside = {.remote = quoted.saddr, .protocol = quoted.protocol};
    struct clat_outside outside;
    flow_ports(&header, quoted.protocol, false, &inside.port, &inside.remote_port);
    const __u32 growth = is_fragment4(&quoted) ? CLAT_OVERHEAD : CLAT_GROWTH;
    const __u32 size = payload_size4(&ip) + growth;
    if (!flow_from_inside(&inside, &outside) || size + sizeof(struct ipv6hdr) > IPV6_MIN_MTU ||
        !error_to_ipv6(&new_icmp, &icmp, &quoted, growth, to->mtu))
        return UNTRANSLATABLE;

    struct header6 new_ip = {.base = {.saddr = outside.local, .daddr = outside.remote}};
    struct header6 new_quoted = {.base = {.saddr = outside.remote, .daddr = outside.local}};
    make_header6(&new_ip, &ip, size);
    make_header6(&new_quoted, &quoted, payload_size4(&quoted));
    const __u16 checksum = icmp.checksum;
    icmp.checksum = 0;
    const __u64 old_sum = (__u64)SUM(&icmp) + SUM(&quoted) + SUM(&header);
    change_copy(&header, loaded,
                &(struct port_change){
                    quoted.protocol, false, outside.port,
                    pseudo_sum4(quoted.protocol, quoted.daddr, quoted.saddr),
                    pseudo_sum6(quoted.protocol, &new_quoted.base, payload_size4(&quoted))});
    new_icmp.checksum =
        replace_in_checksum(checksum, old_sum,
                            (__u64)SUM(&new_icmp) + SUM(&new_quoted) + SUM(&header) +
                                pseudo_sum6(IPPROTO_ICMP, &new_ip.base, size));
    const __u32 quote_at = ETH_HLEN + sizeof new_ip.base + sizeof new_icmp;
    return replace_header4(skb, &ip, &new_ip, growth) &&
                   STORE(skb, quote_at - sizeof new_icmp, &new_icmp, sizeof new_icmp) &&
                   store_header6(skb, quote_at, &new_quoted) &&
                   store_transport(skb, quote_at + header_size6(&new_quoted), &header, loaded)
               ? send(to)
               : SPOILT;
}

INLINE bool is_syn(const union transport *header)
{
    return (header->tcp.flags & (TCP_SYN | TCP_ACK)) == TCP_SYN;
}

/*
 * Finds or makes the packet's flow. outside comes with the addresses that a new flow would get. A
 * connection keeps those that it began with, as an IPv6 one does, and other flows move.
 */
INLINE struct clat_flow *flow_to_send_by(struct __sk_buff *skb, const struct iphdr *ip,
                                         const union transport *header,
                                         struct clat_outside *outside, __u32 now)
{
    struct clat_inside inside = {.remote = ip->daddr, .protocol = ip->protocol};
    struct clat_outside known;
    const bool tcp = ip->protocol == IPPROTO_TCP;
    flow_ports(header, ip->protocol, true, &inside.port, &inside.remote_port);
    struct clat_flow *flow = flow_from_inside(&inside, &known);
    if (flow) {
        if ((tcp && !is_syn(header)) || (same_address(&known.local, &outside->local) &&
                                         same_address(&known.remote, &outside->remote) &&
                                         !has_ipv6_socket(skb, &known, header->destination))) {
            *outside = known;
            return flow;
        }
        flow_remove(flow, &known);
    }
    outside->remote_port = inside.remote_port;
    return flow_create(skb, &inside, outside, header->destination, now);
}

/* A packet that has its transport header, and is no ICMP error. */
GLOBAL int translate_flow4(struct __sk_buff *skb)
{
    struct iphdr ip;
    union transport header;
    if (!load_header4(skb, &ip))
        return UNTRANSLATABLE;
    const __u64 now = bpf_ktime_get_boot_ns();
    const struct clat_destination *to = destination_of(skb, &ip, now);
    const __u32 size = payload_size4(&ip);
    const __u32 loaded =
        load_transport(skb, ETH_HLEN + header_size4(&ip), size, ip.protocol, &header);
    if (!to || !loaded || (ip.protocol == IPPROTO_TCP && loaded < sizeof header.tcp))
        return UNTRANSLATABLE;

    struct clat_outside outside = {.local = to->source, .protocol = ip.protocol};
    embed(&outside.remote, to, ip.daddr);
    struct clat_flow *flow = flow_to_send_by(skb, &ip, &header, &outside, ticks(now));
    if (!flow)
        return NO_ROOM;
    flow->used = ticks(now);
    if (ip.protocol == IPPROTO_ICMP)
        flow->echo_size = (__u16)size;
    if (ip.protocol == IPPROTO_TCP) {
        if (is_syn(&header))
            flow->sent = flow->received = 0;
        flow->sent = next_state(flow->sent, header.tcp.flags);
        if ((header.tcp.flags & TCP_SYN) && !clamp_segment_size(skb, ETH_HLEN + header_size4(&ip),
                                                                header.tcp.size >> 4 << 2, to->mtu))
            return SPOILT;
    }

    struct header6 new_ip = {.base = {.saddr = outside.local, .daddr = outside.remote}};
    make_header6(&new_ip, &ip, size);
    const struct port_change change = {ip.protocol, true, outside.port,
                                       pseudo_sum4(ip.protocol, ip.saddr, ip.daddr),
                                       pseudo_sum6(ip.protocol, &new_ip.base, size)};
    return replace_header4(skb, &ip, &new_ip, 0) &&
                   change_in_packet(skb, ETH_HLEN + header_size6(&new_ip), &header, &change)
               ? send(to)
               : SPOILT;
}

GLOBAL int translate_later_fragment4(struct __sk_buff *skb)
{
    struct iphdr ip;
    if (!load_header4(skb, &ip))
        return UNTRANSLATABLE;
    const struct clat_destination *to = destination_of(skb, &ip, 0);
    if (!to)
        return UNTRANSLATABLE;
    struct header6 new_ip = {.base.saddr = to->source};
    embed(&new_ip.base.daddr, to, ip.daddr);
    make_header6(&new_ip, &ip, payload_size4(&ip));
    return replace_header4(skb, &ip, &new_ip, 0) ? send(to) : SPOILT;
}

/* IN_FLOW if nothing in the header stands in the way. */
INLINE enum outcome check_header4(struct __sk_buff *skb, const struct iphdr *ip, __u32 mtu)
{
    if (header_size4(ip) > sizeof *ip && (has_live_route(skb, ip, OPTION_LOOSE_ROUTE) ||
                                          has_live_route(skb, ip, OPTION_STRICT_ROUTE)))
        return SOURCE_ROUTED;
    if (ip->ttl <= 1)
        return OUT_OF_HOPS;
    /* Only these three have a port by which to share an address. */
    if (ip->protocol != IPPROTO_TCP && ip->protocol != IPPROTO_UDP && ip->protocol != IPPROTO_ICMP)
        return OTHER_PROTOCOL;
    /* ICMPv6's checksum covers a length that the first fragment does not give (section 1.2). */
    if (ip->protocol == IPPROTO_ICMP && is_fragment4(ip))
        return UNTRANSLATABLE;
    const __u32 size =
        payload_size4(ip) + (is_fragment4(ip) ? sizeof(struct header6) : sizeof(struct ipv6hdr));
    if (size <= IPV6_MIN_MTU || skb->gso_size != 0)
        return IN_FLOW;
    if (!(ip->frag_off & bpf_htons(IPV4_DF)) && ip->protocol != IPPROTO_ICMP)
        return NEEDS_SPLITTING;
    return size > mtu ? TOO_BIG : IN_FLOW;
}

GLOBAL int classify_outbound(struct __sk_buff *skb)
{
    const struct clat_settings *own = get_settings();
    struct iphdr ip;
    if (!own || !load_header4(skb, &ip) || ETH_HLEN + (__u32)bpf_ntohs(ip.tot_len) != skb->len)
        return UNTRANSLATABLE;
    const struct clat_destination *to = destination_of(skb, &ip, bpf_ktime_get_boot_ns());
    if (!to || ip.saddr != own->address || ip.daddr == bpf_htonl(CLAT_GATEWAY))
        return NO_WAY;
    const enum outcome outcome = check_header4(skb, &ip, to->mtu);
    if (outcome != IN_FLOW && outcome != NEEDS_SPLITTING)
        return outcome;
    if (!has_transport4(&ip))
        return outcome == IN_FLOW ? LATER_FRAGMENT : NEEDS_SPLITTING;

    union transport header;
    if (!load_transport(skb, ETH_HLEN + header_size4(&ip), payload_size4(&ip), 0, &header))
        return UNTRANSLATABLE;
    if (to->refuses_dns && ip.protocol != IPPROTO_ICMP && header.destination == bpf_htons(DNS_PORT))
        return NO_WAY;
    if (ip.protocol == IPPROTO_UDP && header.udp.checksum == 0)
        return is_fragment4(&ip) ? UNTRANSLATABLE : NEEDS_CHECKSUM;
    if (ip.protocol == IPPROTO_ICMP && header.icmp.type != ICMP4_ECHO)
        return is_error4(header.icmp.type) ? ICMP_ERROR : UNTRANSLATABLE;
    return outcome;
}
