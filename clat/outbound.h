/*
 * From IPv4 to IPv6 (RFC 7915 section 4), for a packet that inspect.h has passed. Each translation
 * gives CLAT_SENT, and has then redirected the packet to the uplink, or else the reason to drop it.
 *
 * Each OUTLINE function reads the packet anew. The verifier would otherwise check it once for each
 * way in which its caller may have read it.
 */
#pragma once

#include "clat/inspect.h"
#include "clat/ports.h"
#include "clat/transport.h"

#define OPTION_MSS 2
/* With so many datagrams unanswered, a flow is streaming, and they are no longer counted. */
#define STREAMING 8
#define MOST_UNANSWERED 32

/* A container does not know our MTU, and some servers ignore the error that would tell them. */
OUTLINE bool clamp_segment_size(struct __sk_buff *skb, __u32 tcp_at, __u32 tcp_size, __u32 mtu)
{
    const __u32 headers = sizeof(struct iphdr) + sizeof(union transport);
    const __be16 most = bpf_htons((__u16)(mtu - CLAT_OVERHEAD - headers));
    const __u32 options_at = tcp_at + sizeof(union transport);
    const int found = load_options(skb, options_at, tcp_at + tcp_size)
                          ? find_option(tcp_size - sizeof(union transport), OPTION_MSS)
                          : -1;
    const __u32 at = options_at + (__u32)found;
    __be16 size;
    if (found < 0 || !LOAD(skb, at + 2, &size) || bpf_ntohs(size) <= bpf_ntohs(most))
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

INLINE const struct clat_hop *hop_of(const struct clat_path *path,
                                     const struct clat_destination *to)
{
    return path->hop.uplink ? &path->hop : &to->hop;
}

/* Unless it is given the router, the kernel looks the route up, and drops what IPv6 prohibits. */
INLINE enum clat_counter send_if(struct __sk_buff *skb, bool rewritten, const struct clat_hop *hop)
{
    if (!rewritten)
        return CLAT_NO_MEMORY;
    if (!hop->family) {
        bpf_redirect_neigh(hop->uplink, NULL, 0, 0);
        return CLAT_SENT;
    }
    struct clat_hop next = *hop;
    /* A route without a router has the destination on the link itself. */
    if (next.router.s6_addr32[0] == 0 &&
        !LOAD(skb, ETH_HLEN + offsetof(struct ipv6hdr, daddr), &next.router))
        return CLAT_NO_MEMORY;
    bpf_redirect_neigh(next.uplink, (void *)&next.family, sizeof next.family + sizeof next.router,
                       0);
    return CLAT_SENT;
}

INLINE void make_inside_key(struct clat_key *key, const struct packet4 *packet, __be32 local,
                            __u8 protocol, const union transport *header, bool is_outgoing)
{
    const __be32 remote = protocol == IPPROTO_UDP ? packet->to->group : packet->ip.daddr;
    make_key(key, CLAT_INSIDE, local, remote, protocol, header, is_outgoing);
}

/*
 * Gives the outside entry of the mapping that has this inside key. Without one, it leaves the
 * mapping ready for add_mapping(). may_stay lets it keep an older path while that is valid.
 */
INLINE struct clat_entry *find_mapping(struct mapping *mapping, const struct clat_destination *to,
                                       bool may_stay)
{
    const struct clat_key *inside = &mapping->inside.key;
    struct clat_entry *entry = bpf_map_lookup_elem(&flows, inside);
    mapping->path = &to->path;
    mapping->has_inside_entry = entry != NULL;
    mapping->displaced = entry ? entry->displaced : 0;
    mapping->outside.port = 0;
    if (!entry)
        return NULL;
    other_side(&mapping->outside, inside, entry);
    const struct clat_path *path = find_path_by_id(to, mapping->outside.local);
    if (!path || (!may_stay && mapping->outside.local != to->path.id))
        return NULL;
    mapping->path = path;
    entry = bpf_map_lookup_elem(&flows, &mapping->outside);
    return entry && leads_to(entry, inside) ? entry : NULL;
}

/* Lets the peer's replies in. */
INLINE bool note_udp_peer(struct mapping *mapping, const struct packet4 *packet)
{
    struct clat_key key = mapping->outside;
    key.side = CLAT_UDP_PEER;
    key.remote = packet->ip.daddr;
    struct clat_entry *peer = bpf_map_lookup_elem(&flows, &key);
    if (!peer || !leads_to(peer, &mapping->inside.key)) {
        struct clat_entry entry;
        make_entry(&entry, &mapping->inside.key, ticks(packet->now));
        entry.unanswered = 1;
        return bpf_map_update_elem(&flows, &key, &entry, BPF_ANY) == 0;
    }
    peer->used = ticks(packet->now);
    peer->group = packet->to->group;
    mapping->is_streaming = peer->unanswered >= STREAMING;
    peer->unanswered = mapping->is_streaming ? MOST_UNANSWERED : peer->unanswered + 1;
    return true;
}

/* A connection and a UDP socket keep the address that they began with, as IPv6 ones do. */
INLINE struct clat_entry *find_own_mapping(const struct packet4 *packet, struct mapping *mapping)
{
    const __u8 protocol = packet->ip.protocol;
    const bool may_stay =
        protocol == IPPROTO_UDP || (protocol == IPPROTO_TCP && !is_syn(&packet->header));
    make_inside_key(&mapping->inside.key, packet, packet->ip.saddr, protocol, &packet->header,
                    true);
    return find_mapping(mapping, packet->to, may_stay);
}

/* Notes the packet in its mapping. False if it has none, or needs another port. */
INLINE bool use_mapping(struct __sk_buff *skb, const struct packet4 *packet,
                        struct mapping *mapping)
{
    const union transport *header = &packet->header;
    const __u8 protocol = packet->ip.protocol;
    const bool opens = protocol == IPPROTO_TCP && is_syn(header);
    struct clat_entry *entry = find_own_mapping(packet, mapping);
    if (!entry || ((opens || protocol == IPPROTO_UDP) &&
                   (may_have_own_port(skb, mapping) ||
                    has_ipv6_socket(skb, mapping->path, protocol, mapping->outside.port,
                                    packet->ip.daddr, header->destination))))
        return false;
    entry->used = ticks(packet->now);
    mapping->is_streaming = protocol == IPPROTO_TCP;
    if (protocol == IPPROTO_UDP) {
        entry->beyond_dns |= header->destination != bpf_htons(DNS_PORT);
        return note_udp_peer(mapping, packet);
    }
    if (protocol == IPPROTO_ICMP) {
        entry->echo_size = (__u16)payload_size4(&packet->ip);
        return true;
    }
    if (opens)
        entry->sent = entry->received = 0;
    entry->sent = next_state(entry->sent, header->tcp.flags);
    return true;
}

INLINE enum clat_counter translate_by_mapping(struct __sk_buff *skb, struct packet4 *packet,
                                              const struct mapping *mapping)
{
    const struct iphdr *ip = &packet->ip;
    const __u32 size = payload_size4(ip);
    struct header6 new_ip;
    new_ip.base.saddr = mapping->path->source;
    embed(&new_ip.base.daddr, mapping->path, ip->daddr);
    make_header6(&new_ip, ip, size);
    const struct port_change change = {ip->protocol, true, mapping->outside.port,
                                       pseudo_sum4(ip->protocol, ip->saddr, ip->daddr),
                                       pseudo_sum6(ip->protocol, &new_ip.base, size)};
    return send_if(
        skb,
        replace_header4(skb, ip, &new_ip, 0) &&
            change_in_packet(skb, ETH_HLEN + header_size6(&new_ip), &packet->header, &change),
        hop_of(mapping->path, packet->to));
}

INLINE void datagram_of4(struct clat_key *key, const struct iphdr *ip)
{
    datagram_key(key, CLAT_INSIDE, ip->saddr, ip->daddr, ip->protocol, ip->id);
}

OUTLINE void open_flow4(struct __sk_buff *skb)
{
    struct packet4 packet;
    struct mapping mapping;
    if (!load_packet4(skb, &packet) || !route_packet4(skb, &packet))
        return;
    find_own_mapping(&packet, &mapping);
    add_mapping(skb, &mapping, packet.ip.daddr, packet.header.destination);
}

/* A packet that has its transport header, and is no ICMP error. */
OUTLINE enum clat_counter translate_flow4(struct __sk_buff *skb)
{
    struct packet4 packet;
    const struct iphdr *ip = &packet.ip;
    struct mapping mapping;
    if (!load_packet4(skb, &packet) || !route_packet4(skb, &packet))
        return CLAT_NO_ROUTE;
    if (!use_mapping(skb, &packet, &mapping))
        return CLAT_NO_PORT;
    if (ip->protocol == IPPROTO_TCP && (packet.header.tcp.flags & TCP_SYN) &&
        !clamp_segment_size(skb, ETH_HLEN + header_size4(ip), tcp_header_size(&packet.header),
                            packet.to->mtu))
        return CLAT_NO_MEMORY;
    if (is_fragment4(ip)) {
        struct clat_key key;
        datagram_of4(&key, ip);
        note_datagram(&key, mapping.outside.local);
    }
    return translate_by_mapping(skb, &packet, &mapping);
}

OUTLINE enum clat_counter translate_later_fragment4(struct __sk_buff *skb)
{
    struct packet4 packet;
    const struct iphdr *ip = &packet.ip;
    struct clat_key key;
    struct header6 new_ip;
    if (!load_packet4(skb, &packet) || !route_packet4(skb, &packet))
        return CLAT_NO_ROUTE;
    const struct clat_destination *to = packet.to;
    datagram_of4(&key, ip);
    const struct clat_entry *note = find_datagram(&key);
    const struct clat_path *path = find_path_by_id(to, note ? note->local : to->path.id);
    if (!path)
        return CLAT_NO_ROUTE;
    new_ip.base.saddr = path->source;
    embed(&new_ip.base.daddr, path, ip->daddr);
    make_header6(&new_ip, ip, payload_size4(ip));
    return send_if(skb, replace_header4(skb, ip, &new_ip, 0), hop_of(path, to));
}

/*
 * An error about a packet that came in by a flow, from its receiver or from a router on the way
 * there. It quotes no option, as we deliver none.
 */
OUTLINE enum clat_counter translate_error4(struct __sk_buff *skb)
{
    struct packet4 packet;
    const struct iphdr *ip = &packet.ip;
    if (!load_packet4(skb, &packet) || !route_packet4(skb, &packet))
        return CLAT_NO_ROUTE;
    const __u32 at = ETH_HLEN + header_size4(ip);
    struct icmp_header icmp = packet.header.icmp, new_icmp;
    struct iphdr quoted;
    union transport header;
    if (payload_size4(ip) < sizeof icmp + sizeof quoted || !LOAD(skb, at + sizeof icmp, &quoted))
        return CLAT_MALFORMED;
    const __u32 loaded =
        load_transport(skb, at + sizeof icmp + sizeof quoted,
                       payload_size4(ip) - sizeof icmp - sizeof quoted, quoted.protocol, &header);
    if (!loaded || header_size4(&quoted) != sizeof quoted || !has_transport4(&quoted) ||
        quoted.saddr != ip->daddr ||
        (quoted.protocol == IPPROTO_ICMP && header.icmp.type != ICMP4_ECHO_REPLY))
        return CLAT_STRAY_ERROR;

    struct mapping mapping;
    make_inside_key(&mapping.inside.key, &packet, quoted.daddr, quoted.protocol, &header, false);
    if (!find_mapping(&mapping, packet.to, true))
        return CLAT_STRAY_ERROR;
    const __u32 growth = is_fragment4(&quoted) ? CLAT_OVERHEAD : CLAT_GROWTH;
    const __u32 size = payload_size4(ip) + growth;
    if (size + sizeof(struct ipv6hdr) > IPV6_MIN_MTU ||
        !error_to_ipv6(&new_icmp, &icmp, &quoted, growth, packet.to->mtu))
        return CLAT_OTHER_ICMP;

    struct header6 new_ip, new_quoted;
    new_ip.base.saddr = new_quoted.base.daddr = mapping.path->source;
    embed(&new_ip.base.daddr, mapping.path, ip->daddr);
    new_quoted.base.saddr = new_ip.base.daddr;
    make_header6(&new_ip, ip, size);
    make_header6(&new_quoted, &quoted, payload_size4(&quoted));
    const __u16 checksum = icmp.checksum;
    icmp.checksum = 0;
    const __u64 old_sum = (__u64)SUM(&icmp) + SUM(&quoted) + SUM(&header);
    change_copy(&header, loaded,
                &(struct port_change){
                    quoted.protocol, false, mapping.outside.port,
                    pseudo_sum4(quoted.protocol, quoted.daddr, quoted.saddr),
                    pseudo_sum6(quoted.protocol, &new_quoted.base, payload_size4(&quoted))});
    new_icmp.checksum =
        replace_in_checksum(checksum, old_sum,
                            (__u64)SUM(&new_icmp) + SUM(&new_quoted) + SUM(&header) +
                                pseudo_sum6(IPPROTO_ICMP, &new_ip.base, size));
    const __u32 quote_at = ETH_HLEN + sizeof new_ip.base + sizeof new_icmp;
    return send_if(skb,
                   replace_header4(skb, ip, &new_ip, growth) &&
                       STORE(skb, quote_at - sizeof new_icmp, &new_icmp, sizeof new_icmp) &&
                       store_header6(skb, quote_at, &new_quoted) &&
                       store_transport(skb, quote_at + header_size6(&new_quoted), &header, loaded),
                   hop_of(mapping.path, packet.to));
}
