/* What an IPv4 packet may need before it can be translated. Its checksum must be complete. */
#pragma once

#include "clat/inspect.h"

#define CHUNK 256
#define FRAGMENT_PAYLOAD (IPV6_MIN_MTU - sizeof(struct header6))

/* The sum of so many bytes of the excerpt, or of all. */
GLOBAL int sum_excerpt(__u32 size)
{
    struct excerpt *excerpt = get_excerpt();
    const __u32 end = at_most(size, EXCERPT_SIZE);
    __u64 sum = 0;
    if (!excerpt)
        return 0;
    __builtin_memset(&excerpt->bytes[end], 0, 3);
    for (__u32 at = 0; at < EXCERPT_SIZE && at < end; at += CHUNK)
        sum += sum_of_many(&excerpt->bytes[at], at_most((end - at + 3) & ~3U, CHUNK));
    return fold(sum);
}

/* IPv6 has no UDP without a checksum (RFC 7915 section 4.5). */
OUTLINE bool add_udp_checksum(struct __sk_buff *skb)
{
    struct excerpt *excerpt = get_excerpt();
    struct packet4 packet;
    const struct iphdr *ip = &packet.ip;
    if (!excerpt || !load_packet4(skb, &packet))
        return false;
    const __u32 at = ETH_HLEN + header_size4(ip), size = bpf_ntohs(packet.header.udp.length);
    __u64 sum = (__u64)ip->saddr + ip->daddr + bpf_htons(IPPROTO_UDP) + packet.header.udp.length;
    for (__u32 done = 0; done <= 0xffff && done < size; done += EXCERPT_SIZE) {
        if (!load_some(skb, at + done, excerpt, size - done, EXCERPT_SIZE))
            return false;
        sum += (__u32)sum_excerpt(size - done);
    }
    packet.header.udp.checksum = (__u16)~fold(sum) ?: 0xffff;
    return STORE(skb, at, &packet.header.udp, sizeof packet.header.udp);
}

/*
 * Makes two IPv4 fragments of a packet, and both come to the device's ingress again. The first is a
 * whole copy with a shorter length, and is trimmed there.
 */
OUTLINE bool split(struct __sk_buff *skb)
{
    struct iphdr ip;
    if (!LOAD(skb, ETH_HLEN, &ip))
        return false;
    const __u32 cut = header_size4(&ip) - sizeof ip + FRAGMENT_PAYLOAD;
    struct iphdr first = ip;
    first.tot_len = bpf_htons((__u16)(sizeof ip + cut));
    first.frag_off |= bpf_htons(IPV4_MF);
    ip.ihl = sizeof ip / 4;
    ip.tot_len = bpf_htons((__u16)(bpf_ntohs(ip.tot_len) - cut));
    ip.frag_off = bpf_htons((__u16)(bpf_ntohs(ip.frag_off) + FRAGMENT_PAYLOAD / 8));
    seal_header4(&first);
    seal_header4(&ip);
    return STORE(skb, ETH_HLEN, &first, sizeof first) &&
           bpf_clone_redirect(skb, skb->ifindex, BPF_F_INGRESS) == 0 &&
           bpf_skb_adjust_room(skb, -(int)cut, BPF_ADJ_ROOM_NET, 0) == 0 &&
           STORE(skb, ETH_HLEN, &ip, sizeof ip);
}
