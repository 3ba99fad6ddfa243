/*
 * The same as shortcuts.h, for the segments that come back on an open TCP connection. One is made
 * only when no IPv6 socket has the connection's ports, so such a socket is noticed within a few
 * jiffies.
 */
#pragma once

#include "clat/transport.h"

#define SHORTCUTS 256
#define SHORTCUT_JIFFIES 4 /* From 4 to 40 ms. */

struct reply_shortcut {
    /* What it is for. */
    struct in6_addr addresses[2];
    __be32 ports;
    __u32 generation, made;

    __be32 source, destination;
    __be16 port;
    __u16 pseudo_change; /* What the new addresses add to the checksum. */
};

MAP(reply_shortcuts, PERCPU_ARRAY, __u32, struct reply_shortcut, SHORTCUTS, 0);

/* In place, after the link's header. */
struct segment6 {
    struct ipv6hdr ip;
    union transport header;
};

INLINE __be32 ports_of(const union transport *header)
{
    return *(const __be32 *)header;
}

INLINE bool changes_state(const union transport *header)
{
    return header->tcp.flags & (TCP_SYN | TCP_FIN | TCP_RST);
}

INLINE struct reply_shortcut *reply_shortcut_slot(const union transport *header)
{
    const __u32 index = bpf_ntohs(header->destination) % SHORTCUTS;
    return bpf_map_lookup_elem(&reply_shortcuts, &index);
}

/* For a segment that has been noted in its flow. */
INLINE void make_reply_shortcut(const struct ipv6hdr *ip, const union transport *header,
                                __u32 generation, __be32 source, __be32 destination,
                                const struct port_change *change)
{
    struct reply_shortcut *slot = reply_shortcut_slot(header);
    if (slot)
        *slot = (struct reply_shortcut){{ip->saddr, ip->daddr},
                                        ports_of(header),
                                        generation,
                                        (__u32)bpf_jiffies64(),
                                        source,
                                        destination,
                                        change->port,
                                        pseudo_change_of(change)};
}

/* NULL if there is none, or if the segment is in any way unusual. */
INLINE const struct reply_shortcut *
find_reply_shortcut(const struct __sk_buff *skb, __u32 link_size, const struct segment6 *segment)
{
    const struct ipv6hdr *ip = &segment->ip;
    if (ip->nexthdr != IPPROTO_TCP)
        return NULL;
    struct reply_shortcut *shortcut = reply_shortcut_slot(&segment->header);
    if (!shortcut || shortcut->ports != ports_of(&segment->header) ||
        !same_address(&shortcut->addresses[0], &ip->saddr) ||
        !same_address(&shortcut->addresses[1], &ip->daddr))
        return NULL;
    /* The ports may be about to change hands. */
    if (changes_state(&segment->header)) {
        shortcut->ports = 0;
        return NULL;
    }
    const struct clat_settings *own = get_settings();
    if (!own || shortcut->generation != own->generation ||
        (__u32)bpf_jiffies64() - shortcut->made >= SHORTCUT_JIFFIES)
        return NULL;
    const bool is_plain =
        ip->version == 6 && link_size + sizeof *ip + bpf_ntohs(ip->payload_len) == skb->len;
    return is_plain ? shortcut : NULL;
}
