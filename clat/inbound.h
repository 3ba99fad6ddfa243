/*
 * From IPv6 to IPv4 (RFC 7915 section 5), on an uplink. link_size is that of the header before
 * IPv6's: Ethernet's, or none.
 */
#pragma once

#include "clat/flows.h"
#include "clat/transport.h"

/* Leaves the packet to the next filter, and then to the IPv6 stack. */
#define NOT_OURS TC_ACT_UNSPEC

#define MOST_EXTENSIONS 4
#define DATAGRAM_LIFETIME 2 /* In ticks. */
/* In tc_index, on the copy of a fragment that is for the IPv4 stack. */
#define COPY_FOR_IPV4 0x6404

struct packet6 {
    struct header6 ip; /* As if it had no extension header but the Fragment Header. */
    __u32 link_size;
    __u32 at, size; /* Of the payload. */
};

/* Gives where the next other header begins, above a byte with its type, or 0 if there is none. */
GLOBAL int skip_extensions(struct __sk_buff *skb, __u32 at, __u32 next)
{
    for (int i = 0; i <= MOST_EXTENSIONS; i++) {
        struct ipv6_rt_hdr extension;
        if (next != IPPROTO_HOPOPTS && next != IPPROTO_DSTOPTS && next != IPPROTO_ROUTING)
            return (int)(at << 8 | next);
        /* The IPv6 stack answers a live source route. */
        if (!LOAD(skb, at, &extension) || (next == IPPROTO_ROUTING && extension.segments_left))
            break;
        next = extension.nexthdr;
        at += (extension.hdrlen + 1U) * 8;
    }
    return 0;
}

INLINE bool load_packet6(struct __sk_buff *skb, __u32 link_size, struct packet6 *packet)
{
    struct ipv6hdr *base = &packet->ip.base;
    if (!LOAD(skb, link_size, base) || base->version != 6)
        return false;
    __u32 at = link_size + sizeof *base;
    const __u32 end =
        !base->payload_len && skb->gso_size ? skb->len : at + bpf_ntohs(base->payload_len);
    if (base->nexthdr != IPPROTO_TCP && base->nexthdr != IPPROTO_UDP) {
        const __u32 found = (__u32)skip_extensions(skb, at, base->nexthdr);
        base->nexthdr = (__u8)found;
        at = found >> 8;
    }
    __builtin_memset(&packet->ip.fragment, 0, sizeof packet->ip.fragment);
    if (is_fragment6(&packet->ip) && !LOAD(skb, at, &packet->ip.fragment))
        return false;
    packet->link_size = link_size;
    packet->at = at + header_size6(&packet->ip) - sizeof *base;
    packet->size = end - packet->at;
    return end <= skb->len && packet->at <= end && protocol6(&packet->ip) != 0;
}

/* Puts the IPv4 header in place of the IPv6 ones, with so many fewer bytes after it. */
INLINE bool replace_header6(struct __sk_buff *skb, const struct packet6 *packet, __be32 source,
                            __be32 destination, __u32 fewer)
{
    struct iphdr ip;
    make_header4(&ip, &packet->ip, packet->size - fewer);
    ip.saddr = source;
    ip.daddr = destination;
    /* One on its last hop has reached the host that it was sent to, and is not thrown away. */
    ip.ttl = ip.ttl > 1 ? ip.ttl - 1 : 1;
    seal_header4(&ip);
    const __u32 extensions = packet->at - packet->link_size - sizeof packet->ip.base;
    return resize_headers(skb, ETH_P_IP, -(int)(extensions + fewer)) &&
           STORE(skb, packet->link_size, &ip, sizeof ip);
}

INLINE int hand_over(struct __sk_buff *skb, const struct packet6 *packet,
                     const struct clat_settings *own, bool translated)
{
    if (!translated || (packet->link_size == 0 && bpf_skb_change_head(skb, ETH_HLEN, 0) != 0)) {
        count(CLAT_UNTRANSLATABLE);
        return TC_ACT_SHOT;
    }
    count(CLAT_RECEIVED);
    return deliver(skb, own);
}

/* The way to the IPv4 address in one of a NAT64's, or NULL if that is not translated. */
INLINE const struct clat_destination *find_sender(const struct in6_addr *address, __be32 *v4)
{
    const struct clat_range6 key = {128, *address};
    const __u32 *length = bpf_map_lookup_elem(&prefixes, &key);
    if (!length)
        return NULL;
    *v4 = extract(address, *length);
    return find_destination(0, *v4, 0);
}

/* An error about a packet of a flow. It quotes no extension header but the Fragment Header. */
GLOBAL int translate_error6(struct __sk_buff *skb, __u32 link_size)
{
    const struct clat_settings *own = get_settings();
    struct packet6 packet;
    struct icmp_header icmp, new_icmp;
    struct header6 quoted;
    union transport header;
    if (!own || !load_packet6(skb, link_size, &packet) || !LOAD(skb, packet.at, &icmp) ||
        !LOAD(skb, packet.at + sizeof icmp, &quoted))
        return NOT_OURS;
    if (!is_fragment6(&quoted))
        __builtin_memset(&quoted.fragment, 0, sizeof quoted.fragment);
    const __u8 protocol = protocol6(&quoted);
    const __u32 headers = sizeof icmp + header_size6(&quoted);
    if (packet.size < headers || !has_transport6(&quoted) ||
        !same_address(&quoted.base.saddr, &packet.ip.base.daddr))
        return NOT_OURS;
    const __u32 loaded =
        load_transport(skb, packet.at + headers, packet.size - headers, protocol, &header);
    if (!loaded || (protocol == IPPROTO_ICMP && header.icmp.type != ICMP6_ECHO))
        return NOT_OURS;

    struct clat_outside outside = {quoted.base.saddr, quoted.base.daddr, .protocol = protocol};
    __u32 now;
    flow_ports(&header, protocol, true, &outside.port, &outside.remote_port);
    const struct clat_flow *flow = flow_from_outside(&outside, &now);
    if (!flow || (protocol == IPPROTO_UDP && has_ipv6_socket(skb, &outside, header.destination)))
        return NOT_OURS;
    const __u32 growth = header_size6(&quoted) - sizeof(struct iphdr);
    if (!error_to_ipv4(&new_icmp, &icmp, growth))
        return hand_over(skb, &packet, own, false);

    const __u32 quoted_size = bpf_ntohs(quoted.base.payload_len) + CLAT_GROWTH - growth;
    struct iphdr new_quoted;
    make_header4(&new_quoted, &quoted, quoted_size);
    new_quoted.saddr = own->address;
    new_quoted.daddr = flow->inside.remote;
    seal_header4(&new_quoted);
    const __u16 checksum = icmp.checksum;
    icmp.checksum = 0;
    const __u64 old_sum = (__u64)SUM(&icmp) + SUM(&quoted) + SUM(&header) +
                          pseudo_sum6(IPPROTO_ICMP, &packet.ip.base, packet.size);
    change_copy(&header, loaded,
                &(struct port_change){protocol, true, flow->inside.port,
                                      pseudo_sum6(protocol, &quoted.base, quoted_size),
                                      pseudo_sum4(protocol, new_quoted.saddr, new_quoted.daddr)});
    new_icmp.checksum = replace_in_checksum(
        checksum, old_sum, (__u64)SUM(&new_icmp) + SUM(&new_quoted) + SUM(&header));
    __be32 sender;
    if (!find_sender(&packet.ip.base.saddr, &sender))
        sender = bpf_htonl(CLAT_GATEWAY);
    const __u32 quote_at = link_size + sizeof(struct iphdr) + sizeof new_icmp;
    return hand_over(skb, &packet, own,
                     replace_header6(skb, &packet, sender, own->address, growth) &&
                         STORE(skb, quote_at - sizeof new_icmp, &new_icmp, sizeof new_icmp) &&
                         STORE(skb, quote_at, &new_quoted, sizeof new_quoted) &&
                         store_transport(skb, quote_at + sizeof new_quoted, &header, loaded));
}

INLINE void datagram_of(struct datagram_key *key, const struct header6 *ip)
{
    *key = (struct datagram_key){ip->base.saddr, ip->base.daddr, ip->fragment.id};
}

/*
 * Only the first fragment has ports. One that comes before it goes to both stacks, and the stack
 * that never gets the first throws it away.
 */
GLOBAL int translate_later_fragment6(struct __sk_buff *skb, __u32 link_size)
{
    const struct clat_settings *own = get_settings();
    struct packet6 packet;
    struct datagram_key key;
    __be32 remote;
    if (!own || !load_packet6(skb, link_size, &packet))
        return NOT_OURS;
    datagram_of(&key, &packet.ip);
    const struct datagram *known = bpf_map_lookup_elem(&datagrams, &key);
    const __u32 index = skb->tc_index;
    if (index != COPY_FOR_IPV4 && known &&
        (__s32)(ticks(bpf_ktime_get_boot_ns()) - known->seen) <= DATAGRAM_LIFETIME) {
        remote = known->remote;
        if (remote == 0)
            return NOT_OURS;
    } else {
        const struct clat_destination *to = find_sender(&key.source, &remote);
        if (!to || !same_address(&to->source, &key.destination))
            return index == COPY_FOR_IPV4 ? TC_ACT_SHOT : NOT_OURS;
        if (index != COPY_FOR_IPV4) {
            skb->tc_index = COPY_FOR_IPV4;
            bpf_clone_redirect(skb, skb->ifindex, BPF_F_INGRESS);
            skb->tc_index = index;
            return NOT_OURS;
        }
    }
    return hand_over(skb, &packet, own, replace_header6(skb, &packet, remote, own->address, 0));
}

INLINE void note_first_fragment(const struct header6 *ip, __be32 remote)
{
    const struct datagram datagram = {remote, ticks(bpf_ktime_get_boot_ns())};
    struct datagram_key key;
    datagram_of(&key, ip);
    bpf_map_update_elem(&datagrams, &key, &datagram, BPF_ANY);
}

/* The flow that the packet is a reply in, or NULL. */
INLINE struct clat_flow *flow_to_receive_by(struct __sk_buff *skb, const struct header6 *ip,
                                            const union transport *header)
{
    const __u8 protocol = protocol6(ip);
    struct clat_outside outside = {ip->base.daddr, ip->base.saddr, .protocol = protocol};
    __u32 now;
    flow_ports(header, protocol, false, &outside.port, &outside.remote_port);
    struct clat_flow *flow = flow_from_outside(&outside, &now);
    if (!flow)
        return NULL;
    /* Once a connection has been answered, a SYN is a repeat or the start of another one. */
    const bool late_syn = (header->tcp.flags & TCP_SYN) && flow->received;
    if (late_syn && !(header->tcp.flags & TCP_ACK) && is_closed(flow))
        return NULL;
    if ((protocol == IPPROTO_UDP || (late_syn && is_closed(flow))) &&
        has_ipv6_socket(skb, &outside, header->source)) {
        flow_remove(flow, &outside);
        return NULL;
    }
    flow->used = now;
    if (protocol == IPPROTO_TCP)
        flow->received = next_state(flow->received, header->tcp.flags);
    return flow;
}

/* Gives a tc action, or one of these. The stack is too small for it to make their calls itself. */
enum {
    IS_LATER_FRAGMENT = 0x100,
    IS_ICMP_ERROR
};

GLOBAL int translate_flow6(struct __sk_buff *skb, __u32 link_size)
{
    struct packet6 packet;
    union transport header;
    if (!load_packet6(skb, link_size, &packet))
        return NOT_OURS;
    if (!has_transport6(&packet.ip))
        return IS_LATER_FRAGMENT;
    const __u8 protocol = protocol6(&packet.ip);
    const bool fragment = is_fragment6(&packet.ip);
    const __u32 loaded = load_transport(skb, packet.at, packet.size, protocol, &header);
    if (!loaded || (protocol == IPPROTO_TCP && loaded < sizeof header.tcp))
        return NOT_OURS;
    if (protocol == IPPROTO_ICMP && header.icmp.type != ICMP6_ECHO_REPLY)
        return is_error6(header.icmp.type) && !fragment ? IS_ICMP_ERROR : NOT_OURS;
    const struct clat_flow *flow = flow_to_receive_by(skb, &packet.ip, &header);
    if (fragment)
        note_first_fragment(&packet.ip, flow ? flow->inside.remote : 0);
    const struct clat_settings *own = flow ? get_settings() : NULL;
    if (!own)
        return NOT_OURS;

    /* A NAT64 fragments a large echo reply, which is as long as its request was. */
    const __u32 whole_size = fragment ? flow->echo_size : packet.size;
    const __be32 remote = flow->inside.remote;
    const struct port_change change = {protocol, false, flow->inside.port,
                                       pseudo_sum6(protocol, &packet.ip.base, whole_size),
                                       pseudo_sum4(protocol, own->address, remote)};
    return hand_over(skb, &packet, own,
                     replace_header6(skb, &packet, remote, own->address, 0) &&
                         change_in_packet(skb, link_size + sizeof(struct iphdr), &header, &change));
}
