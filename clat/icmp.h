/* ICMP's types, codes and pointers in the other family (RFC 7915 sections 4.2 and 5.2). */
#pragma once

#include "clat/packet.h"

enum {
    ICMP4_ECHO_REPLY = 0,
    ICMP4_UNREACHABLE = 3,
    ICMP4_ECHO = 8,
    ICMP4_TIME_EXCEEDED = 11,
    ICMP4_PARAMETER_PROBLEM = 12,
    ICMP6_UNREACHABLE = 1,
    ICMP6_TOO_BIG = 2,
    ICMP6_TIME_EXCEEDED = 3,
    ICMP6_PARAMETER_PROBLEM = 4,
    ICMP6_ECHO = 128,
    ICMP6_ECHO_REPLY = 129,
};

enum unreachable4 {
    NETWORK_UNREACHABLE = 0,
    HOST_UNREACHABLE = 1,
    PROTOCOL_UNREACHABLE = 2,
    PORT_UNREACHABLE = 3,
    FRAGMENTATION_NEEDED = 4,
    SOURCE_ROUTE_FAILED = 5,
    NETWORK_PROHIBITED = 9,
    HOST_PROHIBITED = 10,
    PROHIBITED = 13,
    PRECEDENCE_VIOLATION = 14,
    PRECEDENCE_CUTOFF = 15,
};

enum unreachable6 {
    NO_ROUTE6 = 0,
    PROHIBITED6 = 1,
    PORT_UNREACHABLE6 = 4
};
enum problem6 {
    BAD_FIELD6 = 0,
    UNKNOWN_NEXT_HEADER6 = 1
};
enum problem4 {
    BAD_FIELD4 = 0,
    BAD_LENGTH4 = 2
};

#define NO_POINTER 0xff
#define FIELD4(name) offsetof(struct iphdr, name)
#define FIELD6(name) offsetof(struct ipv6hdr, name)

INLINE bool is_error4(__u8 type)
{
    return type == ICMP4_UNREACHABLE || type == ICMP4_TIME_EXCEEDED ||
           type == ICMP4_PARAMETER_PROBLEM;
}

INLINE bool is_error6(__u8 type)
{
    return type >= ICMP6_UNREACHABLE && type <= ICMP6_PARAMETER_PROBLEM;
}

/* Figure 3 */
GLOBAL int pointer_to_ipv6(__u32 pointer)
{
    if (pointer <= FIELD4(tos))
        return (int)pointer;
    if (pointer < FIELD4(id))
        return FIELD6(payload_len);
    if (pointer == FIELD4(ttl))
        return FIELD6(hop_limit);
    if (pointer == FIELD4(protocol))
        return FIELD6(nexthdr);
    if (pointer < FIELD4(saddr) || pointer >= sizeof(struct iphdr))
        return NO_POINTER;
    return pointer < FIELD4(daddr) ? FIELD6(saddr) : FIELD6(daddr);
}

/* Figure 6 */
GLOBAL int pointer_to_ipv4(__u32 pointer)
{
    if (pointer <= FIELD4(tos))
        return (int)pointer;
    if (pointer < FIELD6(payload_len) || pointer >= sizeof(struct ipv6hdr))
        return NO_POINTER;
    if (pointer < FIELD6(nexthdr))
        return FIELD4(tot_len);
    if (pointer < FIELD6(saddr))
        return pointer == FIELD6(nexthdr) ? FIELD4(protocol) : FIELD4(ttl);
    return pointer < FIELD6(daddr) ? FIELD4(saddr) : FIELD4(daddr);
}

/* A router from before RFC 1191 names no MTU, and that RFC's plateaus stand in for it. */
GLOBAL int mtu_to_ipv6(__u32 mtu, __u32 quoted_size, __u32 uplink_mtu)
{
    if (mtu == 0)
        mtu = quoted_size > 8166   ? 8166
              : quoted_size > 4352 ? 4352
              : quoted_size > 2002 ? 2002
              : quoted_size > 1492 ? 1492
                                   : 0;
    mtu = mtu + CLAT_GROWTH < uplink_mtu ? mtu + CLAT_GROWTH : uplink_mtu;
    return mtu > IPV6_MIN_MTU ? (int)mtu : IPV6_MIN_MTU;
}

/*
 * Each is false for an error that is not translated. Errors of two types may say how long their
 * quote is, because extensions follow it (RFC 4884). growth is how much longer it is in IPv6.
 */

INLINE bool error_to_ipv6(struct icmp_header *to, const struct icmp_header *from,
                          const struct iphdr *quoted, __u32 growth, __u32 uplink_mtu)
{
    const __u8 code = from->code;
    const __u32 quote = from->bytes[1] ? from->bytes[1] * 4 + growth : 0;
    *to = (struct icmp_header){ICMP6_UNREACHABLE, .bytes = {quote % 8 ? 0 : (__u8)(quote / 8)}};
    if (from->type == ICMP4_TIME_EXCEEDED) {
        to->type = ICMP6_TIME_EXCEEDED;
        to->code = code;
    } else if (from->type == ICMP4_PARAMETER_PROBLEM) {
        const __u32 pointer = (__u32)pointer_to_ipv6(from->bytes[0]);
        *to = (struct icmp_header){ICMP6_PARAMETER_PROBLEM, BAD_FIELD6, .word = bpf_htonl(pointer)};
        return pointer != NO_POINTER && (code == BAD_FIELD4 || code == BAD_LENGTH4);
    } else if (code == PROTOCOL_UNREACHABLE) {
        *to = (struct icmp_header){ICMP6_PARAMETER_PROBLEM, UNKNOWN_NEXT_HEADER6,
                                   .word = bpf_htonl(FIELD6(nexthdr))};
    } else if (code == FRAGMENTATION_NEEDED) {
        const __u32 mtu = (__u32)mtu_to_ipv6(bpf_ntohl(from->word) & 0xffff,
                                             bpf_ntohs(quoted->tot_len), uplink_mtu);
        *to = (struct icmp_header){ICMP6_TOO_BIG, .word = bpf_htonl(mtu)};
    } else if (code == PORT_UNREACHABLE) {
        to->code = PORT_UNREACHABLE6;
    } else if (code == NETWORK_PROHIBITED || code == HOST_PROHIBITED || code == PROHIBITED ||
               code == PRECEDENCE_CUTOFF) {
        to->code = PROHIBITED6;
    } else {
        to->code = NO_ROUTE6;
        return code < PRECEDENCE_VIOLATION;
    }
    return true;
}

INLINE bool fill_error4(struct icmp_header *to, const struct icmp_header *from, __u32 growth)
{
    const __u8 code = from->code;
    const __u32 word = bpf_ntohl(from->word);
    const __u32 quote = (from->bytes[0] * 8 - growth) / 4;
    *to = (struct icmp_header){ICMP4_UNREACHABLE, .bytes = {0, quote > 0xff ? 0 : (__u8)quote}};
    if (from->type == ICMP6_TIME_EXCEEDED) {
        to->type = ICMP4_TIME_EXCEEDED;
        to->code = code;
    } else if (from->type == ICMP6_TOO_BIG) {
        /* No IPv6 path is narrower than the minimum, whatever is said (RFC 8201 section 4). */
        const __u32 mtu = word < IPV6_MIN_MTU ? IPV6_MIN_MTU : word > 0xffff ? 0xffff : word;
        *to = (struct icmp_header){ICMP4_UNREACHABLE, FRAGMENTATION_NEEDED,
                                   .word = bpf_htonl(mtu - growth)};
    } else if (from->type == ICMP6_UNREACHABLE) {
        to->code = code == PORT_UNREACHABLE6 ? PORT_UNREACHABLE
                   : code == PROHIBITED6     ? HOST_PROHIBITED
                                             : HOST_UNREACHABLE;
        return code <= PORT_UNREACHABLE6;
    } else if (code == UNKNOWN_NEXT_HEADER6) {
        *to = (struct icmp_header){ICMP4_UNREACHABLE, PROTOCOL_UNREACHABLE, .word = 0};
    } else {
        const __u8 pointer = (__u8)pointer_to_ipv4(word);
        *to = (struct icmp_header){ICMP4_PARAMETER_PROBLEM, BAD_FIELD4, .bytes = {pointer}};
        return pointer != NO_POINTER && code == BAD_FIELD6;
    }
    return true;
}

/* A header as the one number that a GLOBAL function can take. */
union packed_icmp {
    struct icmp_header header;
    __u64 word;
};

/*
 * 0 for one that is not translated. Older verifiers would check the rest of the translation once
 * for each kind of error, if they saw the kinds.
 */
GLOBAL __u64 error_to_ipv4(__u64 word, __u32 growth)
{
    const union packed_icmp from = {.word = word};
    union packed_icmp to;
    return fill_error4(&to.header, &from.header, growth) ? to.word : 0;
}

/* Gives an echo, or its reply, the other family's type. */
INLINE __u8 other_echo_type(__u8 type)
{
    if (type == ICMP4_ECHO || type == ICMP4_ECHO_REPLY)
        return type == ICMP4_ECHO ? ICMP6_ECHO : ICMP6_ECHO_REPLY;
    return type == ICMP6_ECHO ? ICMP4_ECHO : ICMP4_ECHO_REPLY;
}
