/* What an IPv4 packet may need before it can be translated. Its checksum must be complete. */
#pragma once

#include "clat/outbound.h"

#define CHUNK 256
#define FRAGMENT_PAYLOAD (IPV6_MIN_MTU - sizeof(struct header6))

/* Reads up to most bytes, and at least one. */
INLINE bool load_some(struct __sk_buff *skb, __u32 at, void *to, __u32 size, __u32 most)
{
    __u64 last = (size < most ? size : most) - 1;
    /* Or the compiler would reason away the bounds that the verifier needs to see. */
    __asm__ volatile("" : "+r"(last));
    return last < most && bpf_skb_load_bytes(skb, at, to, (__u32)last + 1) == 0;
}

/* The sum of up to CHUNK bytes of the packet, or -1. */
GLOBAL int sum_chunk(struct __sk_buff *skb, __u32 at, __u32 size)
{
    __be32 chunk[CHUNK / 4] = {0};
    return load_some(skb, at, chunk, size, CHUNK) ? SUM(&chunk) : -1;
}

/* IPv6 has no UDP without a checksum (RFC 7915 section 4.5). */
GLOBAL int add_udp_checksum(struct __sk_buff *skb)
{
    struct iphdr ip;
    union transport header;
    if (!load_header4(skb, &ip))
        return false;
    const __u32 at = ETH_HLEN + header_size4(&ip);
    if (!LOAD(skb, at, &header.udp))
        return false;
    const __u32 size = bpf_ntohs(header.udp.length);
    __u64 sum = (__u64)ip.saddr + ip.daddr + bpf_htons(IPPROTO_UDP) + header.udp.length;
    for (__u32 done = 0; done <= 0xffff && done < size; done += CHUNK) {
        const int part = sum_chunk(skb, at + done, size - done);
        if (part < 0)
            return false;
        sum += (__u32)part;
    }
    header.udp.checksum = (__u16)~fold(sum) ?: 0xffff;
    return STORE(skb, at, &header.udp, sizeof header.udp);
}

/*
 * IPv6 routers do not fragment, so a packet without DF must fit every path (section 4.1). This
 * makes two IPv4 fragments of it, and both come to the device's ingress again. The first is a whole
 * copy with a shorter length, and is trimmed there.
 */
GLOBAL int split(struct __sk_buff *skb)
{
    struct iphdr ip;
    if (!load_header4(skb, &ip))
        return TC_ACT_SHOT;
    const __u32 cut = header_size4(&ip) - sizeof ip + FRAGMENT_PAYLOAD;
    struct iphdr first = ip;
    first.tot_len = bpf_htons((__u16)(sizeof ip + cut));
    first.frag_off |= bpf_htons(IPV4_MF);
    ip.ihl = sizeof ip / 4;
    ip.tot_len = bpf_htons((__u16)(bpf_ntohs(ip.tot_len) - cut));
    ip.frag_off = bpf_htons((__u16)(bpf_ntohs(ip.frag_off) + FRAGMENT_PAYLOAD / 8));
    seal_header4(&first);
    seal_header4(&ip);
    if (!STORE(skb, ETH_HLEN, &first, sizeof first) ||
        bpf_clone_redirect(skb, skb->ifindex, BPF_F_INGRESS) != 0 ||
        bpf_skb_adjust_room(skb, -(int)cut, BPF_ADJ_ROOM_NET, 0) != 0 ||
        !STORE(skb, ETH_HLEN, &ip, sizeof ip))
        return TC_ACT_SHOT;
    return (int)bpf_redirect(skb->ifindex, BPF_F_INGRESS);
}
