/* Headers, addresses and checksums. Nothing here knows of flows. */
#pragma once

#include "clat/maps.h"

#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/pkt_cls.h>

#define IPV4_DF 0x4000
#define IPV4_MF 0x2000
#define IPV4_OFFSET 0x1fff
#define IPV6_MF 1
#define IPV6_MIN_MTU 1280

#define DNS_PORT 53
#define MOST_OPTION_BYTES 40

#define TCP_FIN 0x01
#define TCP_SYN 0x02
#define TCP_RST 0x04
#define TCP_ACK 0x10

/* All that an ICMP error is sure to quote of a transport header, and all of UDP's and ICMP's. */
#define SHORT_HEADER 8

struct icmp_header {
    __u8 type, code;
    __u16 checksum;
    union {
        __be16 id;
        __be32 word;
        __u8 bytes[4];
    };
};

union transport {
    struct {
        __be16 source, destination;
    };
    struct {
        __be16 source, destination;
        __be32 sequence, acknowledgement;
        __u8 size, flags;
        __be16 window;
        __u16 checksum, urgent;
    } tcp;
    struct {
        __be16 source, destination, length;
        __u16 checksum;
    } udp;
    struct icmp_header icmp;
};

struct header6 {
    struct ipv6hdr base;
    struct {
        __u8 next, reserved;
        __be16 offset;
        __be32 id;
    } fragment; /* Only if base.nexthdr says so. */
};

#define LOAD(skb, at, object) (bpf_skb_load_bytes(skb, at, object, sizeof *(object)) == 0)
/* The flag keeps the sum right that a network card has made of the whole packet. */
#define STORE(skb, at, object, size)                                                               \
    (bpf_skb_store_bytes(skb, at, object, size, BPF_F_RECOMPUTE_CSUM) == 0)

/* The caller must check what it reads against skb->data_end. */
INLINE void *data_at(const struct __sk_buff *skb, __u32 offset)
{
    return (__u8 *)(long)skb->data + offset;
}

/* Either of the two, in a way that shows the verifier the bound. The compiler's would not. */
INLINE __u64 at_most(__u64 value, __u64 most)
{
    __asm__ volatile("if %0 <= %1 goto +1; %0 = %1" : "+r"(value) : "i"(most));
    return value;
}

/* Reads up to most bytes, and at least one. */
INLINE bool load_some(struct __sk_buff *skb, __u32 at, void *to, __u32 size, __u32 most)
{
    return size > 0 && bpf_skb_load_bytes(skb, at, to, (__u32)at_most(size - 1, most - 1) + 1) == 0;
}

/* Checksums are one's complement sums, which need no change of byte order (RFC 1071). */

INLINE __u16 fold(__u64 sum)
{
    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return (__u16)(sum + (sum >> 16));
}

/* In both, the size must be a multiple of 4. */
INLINE __u16 sum_of_many(const void *data, __u32 size)
{
    return fold((__u32)bpf_csum_diff(NULL, 0, (__be32 *)data, size, 0));
}

/* A header is summed sooner than the helper is called. */
INLINE __u16 sum_of(const void *data, __u32 size)
{
    const __u32 *words = data;
    __u64 sum = 0;
    if (size > 2 * sizeof(struct in6_addr))
        return sum_of_many(data, size);
#pragma unroll
    for (__u32 i = 0; i < 8; i++)
        sum += i < size / 4 ? words[i] : 0;
    return fold(sum);
}

#define SUM(object) sum_of(object, sizeof *(object))

/* RFC 1624 */
INLINE __u16 replace_in_checksum(__u16 checksum, __u64 old_sum, __u64 new_sum)
{
    return (__u16)~fold((__u16)~checksum + (__u16)~fold(old_sum) + new_sum);
}

INLINE bool same_address(const struct in6_addr *a, const struct in6_addr *b)
{
    return ((a->s6_addr32[0] ^ b->s6_addr32[0]) | (a->s6_addr32[1] ^ b->s6_addr32[1]) |
            (a->s6_addr32[2] ^ b->s6_addr32[2]) | (a->s6_addr32[3] ^ b->s6_addr32[3])) == 0;
}

/* Unless the prefix is a /96, bits 64 to 71 part the IPv4 address in two (RFC 6052 section 2.2). */

INLINE void embed(struct in6_addr *address, const struct clat_path *path, __be32 v4)
{
    *address = path->prefix;
    if (path->prefix_length == 96) {
        address->s6_addr32[3] = v4;
        return;
    }
    const __u64 shifted = (__u64)bpf_ntohl(v4) << (64 - path->prefix_length);
    address->s6_addr32[1] |= bpf_htonl((__u32)(shifted >> 32));
    address->s6_addr32[2] = bpf_htonl((__u32)shifted >> 8);
    address->s6_addr32[3] = bpf_htonl((__u32)shifted << 24);
}

INLINE __be32 extract(const struct in6_addr *address, __u32 prefix_length)
{
    if (prefix_length == 96)
        return address->s6_addr32[3];
    const __u32 low = bpf_ntohl(address->s6_addr32[2]) << 8 | address->s6_addr[12];
    const __u64 shifted = (__u64)bpf_ntohl(address->s6_addr32[1]) << 32 | low;
    return bpf_htonl((__u32)(shifted >> (64 - prefix_length)));
}

INLINE __u32 header_size4(const struct iphdr *ip)
{
    return ip->ihl * 4U;
}

INLINE bool is_fragment4(const struct iphdr *ip)
{
    return ip->frag_off & bpf_htons(IPV4_MF | IPV4_OFFSET);
}

INLINE bool has_transport4(const struct iphdr *ip)
{
    return !(ip->frag_off & bpf_htons(IPV4_OFFSET));
}

INLINE bool is_fragment6(const struct header6 *ip)
{
    return ip->base.nexthdr == IPPROTO_FRAGMENT;
}

INLINE bool has_transport6(const struct header6 *ip)
{
    return !is_fragment6(ip) || bpf_ntohs(ip->fragment.offset) >> 3 == 0;
}

INLINE __u32 header_size6(const struct header6 *ip)
{
    return is_fragment6(ip) ? sizeof *ip : sizeof ip->base;
}

/* By IPv4's number, or 0 for one that is not translated. */
INLINE __u8 protocol6(const struct header6 *ip)
{
    const __u8 next = is_fragment6(ip) ? ip->fragment.next : ip->base.nexthdr;
    if (next == IPPROTO_ICMPV6)
        return IPPROTO_ICMP;
    return next == IPPROTO_TCP || next == IPPROTO_UDP ? next : 0;
}

/* RFC 7915 section 4.1, but for the addresses and the decrement. size is the payload's. */
INLINE void make_header6(struct header6 *to, const struct iphdr *from, __u32 size)
{
    const __u8 protocol = from->protocol == IPPROTO_ICMP ? IPPROTO_ICMPV6 : from->protocol;
    const __u16 offset = bpf_ntohs(from->frag_off);
    *(__be32 *)&to->base = bpf_htonl(6U << 28 | (__u32)from->tos << 20);
    to->base.nexthdr = protocol;
    to->base.hop_limit = from->ttl;
    __builtin_memset(&to->fragment, 0, sizeof to->fragment);
    if (is_fragment4(from)) {
        to->base.nexthdr = IPPROTO_FRAGMENT;
        to->fragment.next = protocol;
        to->fragment.offset = bpf_htons((__u16)(offset << 3 | (offset & IPV4_MF ? IPV6_MF : 0)));
        to->fragment.id = bpf_htonl(bpf_ntohs(from->id));
        size += sizeof to->fragment;
    }
    to->base.payload_len = bpf_htons((__u16)size);
}

INLINE void seal_header4(struct iphdr *ip)
{
    ip->check = 0;
    ip->check = (__u16)~SUM(ip);
}

/* RFC 7915 section 5.1, likewise. The caller seals it. */
INLINE void make_header4(struct iphdr *to, const struct header6 *from, __u32 size)
{
    const __u32 total = size + sizeof *to;
    *to = (struct iphdr){.version = 4,
                         .ihl = sizeof *to / 4,
                         .tos = (__u8)(bpf_ntohl(*(const __be32 *)&from->base) >> 20),
                         /* Linux has 0 for an offloaded packet that is too long for the field. */
                         .tot_len = total > 0xffff ? 0 : bpf_htons((__u16)total),
                         .ttl = from->base.hop_limit,
                         .protocol = protocol6(from)};
    if (is_fragment6(from)) {
        const __u16 offset = bpf_ntohs(from->fragment.offset);
        to->id = bpf_htons((__u16)bpf_ntohl(from->fragment.id));
        to->frag_off = bpf_htons((__u16)(offset >> 3 | (offset & IPV6_MF ? IPV4_MF : 0)));
    } else {
        to->id = (__u16)bpf_get_prandom_u32();
        to->frag_off = total > IPV6_MIN_MTU - CLAT_GROWTH ? bpf_htons(IPV4_DF) : 0;
    }
}

INLINE bool store_header6(struct __sk_buff *skb, __u32 at, const struct header6 *ip)
{
    return is_fragment6(ip) ? STORE(skb, at, ip, sizeof *ip) : STORE(skb, at, ip, sizeof ip->base);
}

INLINE bool is_syn(const union transport *header)
{
    return (header->tcp.flags & (TCP_SYN | TCP_ACK)) == TCP_SYN;
}

INLINE __u32 tcp_header_size(const union transport *header)
{
    return (header->tcp.size >> 4) * 4U;
}

/* Gives how many of the size bytes it has read: all of a TCP header, SHORT_HEADER or none. */
INLINE __u32 load_transport(struct __sk_buff *skb, __u32 at, __u32 size, __u8 protocol,
                            union transport *header)
{
    __builtin_memset(header, 0, sizeof *header);
    if (protocol == IPPROTO_TCP && size >= sizeof *header)
        return LOAD(skb, at, header) ? sizeof *header : 0;
    return size >= SHORT_HEADER && LOAD(skb, at, &header->icmp) ? SHORT_HEADER : 0;
}

/* Changes the packet's family, and the size of what follows its fixed header. */
INLINE bool resize_headers(struct __sk_buff *skb, __u16 ethernet_type, int change)
{
    return bpf_skb_change_proto(skb, bpf_htons(ethernet_type), 0) == 0 &&
           (change == 0 ||
            bpf_skb_adjust_room(skb, change, BPF_ADJ_ROOM_NET, BPF_F_ADJ_ROOM_FIXED_GSO) == 0);
}

INLINE int drop(enum clat_counter reason)
{
    count(reason);
    return TC_ACT_SHOT;
}

/* Gives a packet with room for an Ethernet header to the IPv4 stack, as if the gateway sent it. */
INLINE int deliver(struct __sk_buff *skb)
{
    const struct clat_settings *own = get_settings();
    /* Not in one initializer, for which clang would make a section that Linux 5.10 refuses. */
    struct ethhdr frame;
    frame.h_proto = bpf_htons(ETH_P_IP);
    __builtin_memcpy(frame.h_dest, (const __u8[]){CLAT_DEVICE_MAC}, ETH_ALEN);
    __builtin_memcpy(frame.h_source, (const __u8[]){CLAT_GATEWAY_MAC}, ETH_ALEN);
    if (!own || bpf_skb_store_bytes(skb, 0, &frame, sizeof frame, 0) != 0)
        return drop(CLAT_NO_MEMORY);
    return (int)bpf_redirect(own->device, BPF_F_INGRESS);
}

/* Where an option of IPv4 or TCP begins in the excerpt, or -1. The two have the same format. */
GLOBAL int find_option(__u32 size, __u32 kind)
{
    enum {
        END,
        PADDING
    };
    const struct excerpt *options = get_excerpt();
    __u32 next = 0;
    /* The verifier follows a count far sooner than it follows the lengths. */
    for (__u32 at = 0; options && at < MOST_OPTION_BYTES && at + 2 <= size; at++) {
        const __u8 found = options->bytes[at], length = options->bytes[at + 1];
        if (at != next)
            continue;
        if (found == END)
            break;
        if (found == kind)
            return length >= 3 && at + length <= size ? (int)at : -1;
        next += found == PADDING ? 1 : length;
    }
    return -1;
}

/* Copies the options between two offsets to the excerpt. NULL if there are none. */
INLINE const struct excerpt *load_options(struct __sk_buff *skb, __u32 at, __u32 end)
{
    struct excerpt *options = get_excerpt();
    return options && end > at && load_some(skb, at, options, end - at, MOST_OPTION_BYTES) ? options
                                                                                           : NULL;
}
