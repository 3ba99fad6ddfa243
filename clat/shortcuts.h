/*
 * What each processor remembers of the flows that it has just sent a packet of, so that the next
 * one needs no lookup and no clock. A shortcut ends within a few jiffies, or as soon as the helper
 * writes the maps. The flow's next packet then goes the whole way, and so keeps the flow up to
 * date.
 */
#pragma once

#include "clat/outbound.h"
#include "clat/reply_shortcuts.h"

struct shortcut {
    /* What it is for. */
    __be32 source, destination, ports;
    __u32 protocol, mark, generation, made;

    struct clat_hop hop;
    __u32 mtu;
    __be16 port;
    __u16 pseudo_change; /* What the new addresses add to the checksum. */
    struct in6_addr addresses[2];
};

MAP(shortcuts, PERCPU_ARRAY, __u32, struct shortcut, SHORTCUTS, 0);

/* In place, after the Ethernet header. */
struct headers4 {
    struct iphdr ip;
    union transport header;
};

struct headers6 {
    struct ipv6hdr ip;
    __be16 source_port;
};

INLINE struct shortcut *shortcut_slot(const struct iphdr *ip, const union transport *header)
{
    const __u32 sum = bpf_ntohl(ip->saddr ^ ip->daddr) + bpf_ntohs(header->source);
    const __u32 index = (sum + (sum >> 8)) % SHORTCUTS;
    return bpf_map_lookup_elem(&shortcuts, &index);
}

/* For a packet that has been noted in its mapping. */
INLINE void make_shortcut(const struct __sk_buff *skb, __u32 generation,
                          const struct packet4 *packet, const struct mapping *mapping)
{
    const struct iphdr *ip = &packet->ip;
    struct shortcut *shortcut = shortcut_slot(ip, &packet->header);
    if (!shortcut)
        return;
    *shortcut = (struct shortcut){ip->saddr,
                                  ip->daddr,
                                  ports_of(&packet->header),
                                  ip->protocol,
                                  skb->mark,
                                  generation,
                                  (__u32)bpf_jiffies64(),
                                  *hop_of(mapping->path, packet->to),
                                  packet->to->mtu,
                                  mapping->outside.port,
                                  .addresses = {mapping->path->source}};
    embed(&shortcut->addresses[1], mapping->path, ip->daddr);
    shortcut->pseudo_change =
        fold((__u64)SUM(&shortcut->addresses) + (__u16)~fold((__u64)ip->saddr + ip->daddr));
}

/* NULL if there is none, or if the packet may change the state of its connection. */
INLINE const struct shortcut *find_shortcut(const struct __sk_buff *skb, __u32 generation,
                                            const struct iphdr *ip, const union transport *header)
{
    const struct shortcut *shortcut = shortcut_slot(ip, header);
    if (!shortcut || shortcut->source != ip->saddr || shortcut->destination != ip->daddr ||
        shortcut->ports != ports_of(header) || shortcut->protocol != ip->protocol ||
        shortcut->mark != skb->mark || shortcut->generation != generation ||
        (__u32)bpf_jiffies64() - shortcut->made >= SHORTCUT_JIFFIES)
        return NULL;
    if (ip->protocol == IPPROTO_TCP && changes_state(header))
        return NULL;
    return ip->ttl > 1 && (size_as_ipv6(ip) <= shortcut->mtu || skb->gso_size != 0) ? shortcut
                                                                                    : NULL;
}

/* Rewrites an ordinary packet, as translate_by_mapping() would. */
INLINE enum clat_counter take_shortcut(struct __sk_buff *skb, const struct shortcut *shortcut,
                                       const struct iphdr *ip)
{
    const __be32 first_word = bpf_htonl(6U << 28 | (__u32)ip->tos << 20);
    const __be16 size = bpf_htons((__u16)payload_size4(ip));
    const __u8 protocol = ip->protocol, hop_limit = ip->ttl - 1;
    if (bpf_skb_change_proto(skb, bpf_htons(ETH_P_IPV6), 0) != 0)
        return CLAT_NO_MEMORY;
    struct ethhdr *frame = (void *)(long)skb->data;
    struct headers6 *headers = (void *)(frame + 1);
    if ((void *)(headers + 1) > (void *)(long)skb->data_end)
        return CLAT_NO_MEMORY;
    const __be16 old_port = headers->source_port;
    frame->h_proto = bpf_htons(ETH_P_IPV6);
    *(__be32 *)&headers->ip = first_word;
    headers->ip.payload_len = size;
    headers->ip.nexthdr = protocol;
    headers->ip.hop_limit = hop_limit;
    headers->ip.saddr = shortcut->addresses[0];
    headers->ip.daddr = shortcut->addresses[1];
    headers->source_port = shortcut->port;
    return send_if(skb,
                   change_checksum(skb, ETH_HLEN + sizeof headers->ip, protocol,
                                   shortcut->pseudo_change, old_port, shortcut->port),
                   &shortcut->hop);
}
