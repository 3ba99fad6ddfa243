/*
 * From IPv6 to IPv4 (RFC 7915 section 5), on an uplink. link_size is that of the header before
 * IPv6's: Ethernet's, or none.
 */
#pragma once

#include "clat/ports.h"
#include "clat/reply_shortcuts.h"

/* Leaves the packet to the next filter, and then to the IPv6 stack. */
#define NOT_OURS TC_ACT_UNSPEC

#define MOST_EXTENSIONS 4
/* In tc_index, on the copy of a fragment that is for the IPv4 stack. */
#define COPY_FOR_IPV4 0x6404

struct packet6 {
    struct header6 ip; /* As if it had no extension header but the Fragment Header. */
    __u32 link_size;
    __u32 at, size; /* Of the payload. */
};

/* Gives where the next other header begins, above a byte with its type, or 0 if there is none. */
OUTLINE int skip_extensions(struct __sk_buff *skb, __u32 at, __u32 next)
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

INLINE int hand_over(struct __sk_buff *skb, const struct packet6 *packet, bool rewritten)
{
    if (!rewritten || (packet->link_size == 0 && bpf_skb_change_head(skb, ETH_HLEN, 0) != 0))
        return drop(CLAT_NO_MEMORY);
    count(CLAT_RECEIVED);
    return deliver(skb);
}

/* The path between an address of ours and one of a NAT64's, and the IPv4 address in that. */
INLINE const struct clat_path *find_path(const struct in6_addr *local,
                                         const struct in6_addr *remote, __be32 *v4)
{
    const struct clat_range6 key = {CLAT_LOCAL_BITS + 128, *local, *remote};
    const struct clat_path *path = bpf_map_lookup_elem(&paths, &key);
    struct in6_addr again;
    if (!path)
        return NULL;
    *v4 = extract(remote, path->prefix_length);
    embed(&again, path, *v4);
    return same_address(&again, remote) ? path : NULL;
}

/* From the header of a packet that is on its way out, or in. */
INLINE struct clat_entry *find_flow(struct clat_key *key, const struct clat_path *path,
                                    __be32 remote, __u8 protocol, const union transport *header,
                                    bool is_outgoing)
{
    make_key(key, protocol == IPPROTO_UDP ? CLAT_UDP_PEER : CLAT_OUTSIDE, path->id, remote,
             protocol, header, is_outgoing);
    struct clat_entry *flow = bpf_map_lookup_elem(&flows, key);
    return flow && flow->local != 0 ? flow : NULL;
}

/* The IPv4 address of a node beyond the NAT64, or the one that stands for IPv6 routers. */
OUTLINE __be32 sender_of_error(const struct ipv6hdr *ip)
{
    __be32 v4;
    const struct clat_destination *to =
        find_path(&ip->daddr, &ip->saddr, &v4) ? find_destination(0, v4) : NULL;
    return to && to->expires != 0 ? v4 : bpf_htonl(CLAT_GATEWAY);
}

/* An error about a packet of a flow. It quotes no extension header but the Fragment Header. */
OUTLINE int translate_error6(struct __sk_buff *skb, const struct packet6 *packet)
{
    struct icmp_header icmp;
    struct header6 quoted;
    union transport header;
    if (!LOAD(skb, packet->at, &icmp) || !LOAD(skb, packet->at + sizeof icmp, &quoted))
        return NOT_OURS;
    if (!is_fragment6(&quoted))
        __builtin_memset(&quoted.fragment, 0, sizeof quoted.fragment);
    const __u8 protocol = protocol6(&quoted);
    const __u32 headers = sizeof icmp + header_size6(&quoted);
    if (packet->size < headers || !has_transport6(&quoted) ||
        !same_address(&quoted.base.saddr, &packet->ip.base.daddr))
        return NOT_OURS;
    const __u32 loaded =
        load_transport(skb, packet->at + headers, packet->size - headers, protocol, &header);
    if (!loaded || (protocol == IPPROTO_ICMP && header.icmp.type != ICMP6_ECHO))
        return NOT_OURS;

    __be32 remote;
    struct clat_key key;
    const struct clat_path *path = find_path(&quoted.base.saddr, &quoted.base.daddr, &remote);
    const struct clat_entry *flow =
        path ? find_flow(&key, path, remote, protocol, &header, true) : NULL;
    if (!flow || has_expired(flow, protocol, ticks_now()))
        return NOT_OURS;
    const __be32 local = flow->local;
    const __be16 port = flow->port;
    if (protocol == IPPROTO_UDP &&
        has_ipv6_socket(skb, path, protocol, key.port, remote, header.destination))
        return NOT_OURS;
    const __u32 growth = header_size6(&quoted) - sizeof(struct iphdr);
    const union packed_icmp error4 = {.word =
                                          error_to_ipv4((union packed_icmp){icmp}.word, growth)};
    if (error4.word == 0)
        return drop(CLAT_OTHER_ICMP);
    struct icmp_header new_icmp = error4.header;

    const __u32 quoted_size = bpf_ntohs(quoted.base.payload_len) + CLAT_GROWTH - growth;
    struct iphdr new_quoted;
    make_header4(&new_quoted, &quoted, quoted_size);
    new_quoted.saddr = local;
    new_quoted.daddr = remote;
    seal_header4(&new_quoted);
    const __u16 checksum = icmp.checksum;
    icmp.checksum = 0;
    const __u64 old_sum = (__u64)SUM(&icmp) + SUM(&quoted) + SUM(&header) +
                          pseudo_sum6(IPPROTO_ICMP, &packet->ip.base, packet->size);
    change_copy(&header, loaded,
                &(struct port_change){protocol, true, port,
                                      pseudo_sum6(protocol, &quoted.base, quoted_size),
                                      pseudo_sum4(protocol, local, remote)});
    new_icmp.checksum = replace_in_checksum(
        checksum, old_sum, (__u64)SUM(&new_icmp) + SUM(&new_quoted) + SUM(&header));
    const __u32 quote_at = packet->link_size + sizeof(struct iphdr) + sizeof new_icmp;
    return hand_over(
        skb, packet,
        replace_header6(skb, packet, sender_of_error(&packet->ip.base), local, growth) &&
            STORE(skb, quote_at - sizeof new_icmp, &new_icmp, sizeof new_icmp) &&
            STORE(skb, quote_at, &new_quoted, sizeof new_quoted) &&
            store_transport(skb, quote_at + sizeof new_quoted, &header, loaded));
}

INLINE void datagram_of6(struct clat_key *key, const struct header6 *ip,
                         const struct clat_path *path, __be32 remote)
{
    datagram_key(key, CLAT_OUTSIDE, path->id, remote, protocol6(ip), ip->fragment.id);
}

/*
 * One that comes before the first goes to both of this host's stacks, and the stack that never gets
 * the first throws it away.
 */
OUTLINE int translate_later_fragment6(struct __sk_buff *skb, const struct packet6 *packet,
                                      const struct clat_path *path, __be32 remote)
{
    const struct clat_settings *own = get_settings();
    const __u32 index = skb->tc_index;
    struct clat_key key;
    if (!own)
        return NOT_OURS;
    datagram_of6(&key, &packet->ip, path, remote);
    const struct clat_entry *note = find_datagram(&key);
    if (!note && index != COPY_FOR_IPV4) {
        skb->tc_index = COPY_FOR_IPV4;
        bpf_clone_redirect(skb, skb->ifindex, BPF_F_INGRESS);
        skb->tc_index = index;
        return NOT_OURS;
    }
    const __be32 local = note ? note->local : own->address;
    if (local == 0)
        return index == COPY_FOR_IPV4 ? TC_ACT_SHOT : NOT_OURS;
    return hand_over(skb, packet, replace_header6(skb, packet, remote, local, 0));
}

/* The mapping gets another port with its next packet, and this one is left alone for a while. */
OUTLINE void give_up_port(const struct clat_key *flow_key, __u32 now)
{
    struct clat_key outside;
    outside_of(&outside, flow_key);
    struct clat_entry *entry = bpf_map_lookup_elem(&flows, &outside);
    if (entry)
        *entry = (struct clat_entry){.used = now};
}

/* Whether an IPv6 socket has taken the port of a connection, and the segment may be for it. */
INLINE bool segment_is_native(struct __sk_buff *skb, const struct clat_path *path,
                              const struct clat_key *key, const union transport *header)
{
    struct bpf_sock *socket =
        find_ipv6_socket(skb, path, IPPROTO_TCP, key->port, key->remote, header->source);
    if (!socket)
        return false;
    const bool is_native = socket->state != BPF_TCP_LISTEN || is_syn(header);
    bpf_sk_release(socket);
    return is_native;
}

INLINE bool accept_segment(struct __sk_buff *skb, const struct clat_path *path,
                           const struct clat_key *key, struct clat_entry *flow,
                           const union transport *header, __u32 now)
{
    if (is_syn(header) && flow->received && is_closed(flow))
        return false;
    if (segment_is_native(skb, path, key, header)) {
        give_up_port(key, now);
        return false;
    }
    flow->received = next_state(flow->received, header->tcp.flags);
    return true;
}

enum datagram_owner {
    IPV4_SOCKET,
    IPV4_SOCKET_FOR_NOW, /* Its mapping has ended. */
    IPV6_SOCKET,
};

INLINE enum datagram_owner owner_of_datagram(struct __sk_buff *skb, const struct clat_path *path,
                                             const struct clat_key *key, struct clat_entry *flow,
                                             const union transport *header, __u32 now)
{
    struct bpf_sock *socket =
        find_ipv6_socket(skb, path, IPPROTO_UDP, key->port, key->remote, header->source);
    if (!socket) {
        flow->unanswered = 0;
        return IPV4_SOCKET;
    }
    /* A lookup from our device does not see a socket that is bound to the uplink. */
    const bool was_unseen = socket->bound_dev_if != 0;
    bpf_sk_release(socket);
    give_up_port(key, now);
    if (!was_unseen || flow->unanswered == 0 || idle_time(flow, now) > AT_REST)
        return IPV6_SOCKET;
    flow->unanswered--;
    return IPV4_SOCKET_FOR_NOW;
}

/* Whether the packet is the flow's. If so, it is noted there. */
INLINE bool accept_reply(struct __sk_buff *skb, const struct clat_path *path,
                         const struct clat_key *key, struct clat_entry *flow,
                         const union transport *header)
{
    const __u32 now = ticks_now();
    if (has_expired(flow, key->protocol, now))
        return false;
    if (key->protocol == IPPROTO_TCP && !accept_segment(skb, path, key, flow, header, now))
        return false;
    if (key->protocol == IPPROTO_UDP) {
        const enum datagram_owner owner = owner_of_datagram(skb, path, key, flow, header, now);
        if (owner != IPV4_SOCKET)
            return owner == IPV4_SOCKET_FOR_NOW;
    }
    if (flow->used != now && !renew_mapping(key, flow, now))
        return false;
    flow->used = now;
    return true;
}

/* A packet from a NAT64 that has its transport header, and is no ICMP error. */
OUTLINE int translate_flow6(struct __sk_buff *skb, const struct packet6 *packet,
                            const struct clat_path *path, __be32 remote)
{
    const __u8 protocol = protocol6(&packet->ip);
    const struct clat_settings *own = get_settings();
    const __u32 generation = own ? own->generation : 0;
    union transport header;
    struct clat_key key;
    const __u32 loaded = load_transport(skb, packet->at, packet->size, protocol, &header);
    if (loaded < (protocol == IPPROTO_TCP ? sizeof header : SHORT_HEADER) ||
        (protocol == IPPROTO_ICMP && header.icmp.type != ICMP6_ECHO_REPLY))
        return NOT_OURS;
    struct clat_entry *flow = find_flow(&key, path, remote, protocol, &header, false);
    /* A copy, since the kernel may reuse the entry at any moment. */
    struct clat_entry inside = {0};
    if (flow)
        inside = *flow;
    if (flow && !accept_reply(skb, path, &key, flow, &header))
        inside.local = 0;
    if (is_fragment6(&packet->ip)) {
        datagram_of6(&key, &packet->ip, path, remote);
        note_datagram(&key, inside.local);
    }
    if (inside.local == 0)
        return NOT_OURS;

    /* A NAT64 fragments a large echo reply, which is as long as its request was. */
    const __u32 whole_size = is_fragment6(&packet->ip) ? inside.echo_size : packet->size;
    const struct port_change change = {protocol, false, inside.port,
                                       pseudo_sum6(protocol, &packet->ip.base, whole_size),
                                       pseudo_sum4(protocol, inside.local, remote)};
    if (packet->ip.base.nexthdr == IPPROTO_TCP && !changes_state(&header))
        make_reply_shortcut(&packet->ip.base, &header, generation, remote, inside.local, &change);
    return hand_over(
        skb, packet,
        replace_header6(skb, packet, remote, inside.local, 0) &&
            change_in_packet(skb, packet->link_size + sizeof(struct iphdr), &header, &change));
}

/* Rewrites a plain segment, as translate_flow6() would. */
INLINE int take_reply_shortcut(struct __sk_buff *skb, __u32 link_size,
                               const struct reply_shortcut *shortcut,
                               const struct segment6 *segment)
{
    const __u32 header_at = link_size + sizeof(struct iphdr);
    const __be16 old_port = segment->header.destination;
    struct packet6 packet = {{.base = segment->ip},
                             link_size,
                             link_size + sizeof segment->ip,
                             bpf_ntohs(segment->ip.payload_len)};
    return hand_over(skb, &packet,
                     replace_header6(skb, &packet, shortcut->source, shortcut->destination, 0) &&
                         change_checksum(skb, header_at, IPPROTO_TCP, shortcut->pseudo_change,
                                         old_port, shortcut->port) &&
                         bpf_skb_store_bytes(skb,
                                             header_at + offsetof(union transport, destination),
                                             &shortcut->port, sizeof shortcut->port, 0) == 0);
}

INLINE int translate6(struct __sk_buff *skb, __u32 link_size)
{
    struct packet6 packet;
    __be32 remote;
    __u8 type;
    const struct segment6 *segment = data_at(skb, link_size);
    const struct reply_shortcut *shortcut = (void *)(segment + 1) <= (void *)(long)skb->data_end
                                                ? find_reply_shortcut(skb, link_size, segment)
                                                : NULL;
    if (shortcut)
        return take_reply_shortcut(skb, link_size, shortcut, segment);
    if (!load_packet6(skb, link_size, &packet))
        return NOT_OURS;
    if (packet.ip.base.nexthdr == IPPROTO_ICMPV6 && LOAD(skb, packet.at, &type) && is_error6(type))
        return translate_error6(skb, &packet);
    const struct clat_path *path = find_path(&packet.ip.base.daddr, &packet.ip.base.saddr, &remote);
    if (!path)
        return NOT_OURS;
    return has_transport6(&packet.ip) ? translate_flow6(skb, &packet, path, remote)
                                      : translate_later_fragment6(skb, &packet, path, remote);
}
