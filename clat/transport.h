/* Changes a transport header's port, and its checksum with it (RFC 7915 sections 4.5 and 5.5). */
#pragma once

#include "clat/icmp.h"

struct port_change {
    __u8 protocol;
    bool is_source;
    __be16 port;
    __u16 old_pseudo, new_pseudo; /* What differs between the two pseudo-headers, summed. */
};

/* ICMPv4 has no pseudo-header, and in those of TCP and UDP only the addresses differ. */

INLINE __u16 pseudo_sum4(__u8 protocol, __be32 local, __be32 remote)
{
    return protocol == IPPROTO_ICMP ? 0 : fold((__u64)local + remote);
}

INLINE __u16 pseudo_sum6(__u8 protocol, const struct ipv6hdr *ip, __u32 size)
{
    const __u64 sum = sum_of(&ip->saddr, 2 * sizeof ip->saddr);
    return fold(protocol == IPPROTO_ICMP ? sum + bpf_htonl(size) + bpf_htonl(IPPROTO_ICMPV6) : sum);
}

/* For a header whose checksum is complete: an echo's, or one that an error quotes. */
INLINE void change_copy(union transport *header, __u32 size, const struct port_change *change)
{
    const __u64 old_sum = (__u64)SUM(header) + change->old_pseudo;
    if (change->protocol == IPPROTO_ICMP) {
        header->icmp.type = other_echo_type(header->icmp.type);
        header->icmp.id = change->port;
    } else if (change->is_source) {
        header->source = change->port;
    } else {
        header->destination = change->port;
    }
    const __u64 new_sum = (__u64)SUM(header) + change->new_pseudo;
    if (change->protocol == IPPROTO_ICMP)
        header->icmp.checksum = replace_in_checksum(header->icmp.checksum, old_sum, new_sum);
    else if (change->protocol == IPPROTO_UDP && header->udp.checksum != 0)
        header->udp.checksum =
            replace_in_checksum(header->udp.checksum, old_sum, new_sum) ?: 0xffff;
    else if (size == sizeof header->tcp)
        header->tcp.checksum = replace_in_checksum(header->tcp.checksum, old_sum, new_sum);
}

INLINE bool store_transport(struct __sk_buff *skb, __u32 at, const union transport *header,
                            __u32 size)
{
    return size == sizeof *header ? STORE(skb, at, header, sizeof *header)
                                  : STORE(skb, at, header, SHORT_HEADER);
}

/* What the new addresses add to the checksum. */
INLINE __u16 pseudo_change_of(const struct port_change *change)
{
    return fold((__u64)change->new_pseudo + (__u16)~change->old_pseudo);
}

/* bpf_l4_csum_replace() also handles a checksum that is left to the network card. */
INLINE bool change_checksum(struct __sk_buff *skb, __u32 at, __u8 protocol, __u16 pseudo_change,
                            __be16 old_port, __be16 new_port)
{
    const bool udp = protocol == IPPROTO_UDP;
    const __u32 checksum_at = at + (udp ? offsetof(union transport, udp.checksum)
                                        : offsetof(union transport, tcp.checksum));
    const __u64 flags = sizeof(__be16) | (udp ? BPF_F_MARK_MANGLED_0 : 0);
    return bpf_l4_csum_replace(skb, checksum_at, 0, pseudo_change, flags | BPF_F_PSEUDO_HDR) == 0 &&
           (old_port == new_port ||
            bpf_l4_csum_replace(skb, checksum_at, old_port, new_port, flags) == 0);
}

INLINE bool change_in_packet(struct __sk_buff *skb, __u32 at, union transport *header,
                             const struct port_change *change)
{
    if (change->protocol == IPPROTO_ICMP) {
        change_copy(header, SHORT_HEADER, change);
        return STORE(skb, at, header, SHORT_HEADER);
    }
    const __be16 port = change->port;
    return change_checksum(skb, at, change->protocol, pseudo_change_of(change),
                           change->is_source ? header->source : header->destination, port) &&
           bpf_skb_store_bytes(skb, at + (change->is_source ? 0 : sizeof port), &port, sizeof port,
                               0) == 0;
}
