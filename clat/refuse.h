/* Turns an IPv4 packet that is not translated into the answer to it (RFC 7915 section 4.4). */
#pragma once

#include "clat/prepare.h"

#define QUOTE_SIZE 128
#define ANSWER_TTL 64

INLINE void start_answer(struct iphdr *answer, __u8 protocol, __u32 size, __be32 from, __be32 to)
{
    *answer = (struct iphdr){.version = 4,
                             .ihl = sizeof *answer / 4,
                             .tot_len = bpf_htons((__u16)(sizeof *answer + size)),
                             .frag_off = bpf_htons(IPV4_DF),
                             .ttl = ANSWER_TTL,
                             .protocol = protocol,
                             .saddr = from,
                             .daddr = to};
    seal_header4(answer);
}

/*
 * The answer comes while connect() still holds its socket. The kernel would then only note an ICMP
 * error and try again a second later, but it acts on a reset.
 */
INLINE bool answer_with_reset(struct __sk_buff *skb, const struct iphdr *ip,
                              const union transport *syn)
{
    struct {
        struct iphdr ip;
        union transport header;
    } answer = {.header.tcp = {.source = syn->destination,
                               .destination = syn->source,
                               .acknowledgement = bpf_htonl(bpf_ntohl(syn->tcp.sequence) + 1),
                               .size = sizeof *syn << 2,
                               .flags = TCP_RST | TCP_ACK}};
    start_answer(&answer.ip, IPPROTO_TCP, sizeof *syn, ip->daddr, ip->saddr);
    answer.header.tcp.checksum = (__u16)~fold((__u64)SUM(&answer.header) + ip->saddr + ip->daddr +
                                              bpf_htons(IPPROTO_TCP + sizeof *syn));
    return bpf_skb_change_tail(skb, ETH_HLEN + sizeof answer, 0) == 0 &&
           STORE(skb, ETH_HLEN, &answer, sizeof answer);
}

INLINE bool answer_with_error(struct __sk_buff *skb, const struct iphdr *ip,
                              struct icmp_header icmp)
{
    struct {
        struct iphdr ip;
        struct icmp_header icmp;
        __u8 quote[QUOTE_SIZE];
    } answer = {.icmp = icmp};
    const __u32 quoted = bpf_ntohs(ip->tot_len) < QUOTE_SIZE ? bpf_ntohs(ip->tot_len) : QUOTE_SIZE;
    if (!load_some(skb, ETH_HLEN, answer.quote, quoted, QUOTE_SIZE))
        return false;
    start_answer(&answer.ip, IPPROTO_ICMP, (__u32)(sizeof icmp + quoted), bpf_htonl(CLAT_GATEWAY),
                 ip->saddr);
    answer.icmp.checksum = (__u16)~sum_of(&answer.icmp, sizeof icmp + QUOTE_SIZE);
    return bpf_skb_change_tail(skb, ETH_HLEN + sizeof answer, 0) == 0 &&
           STORE(skb, ETH_HLEN, &answer, sizeof answer) &&
           bpf_skb_change_tail(skb, ETH_HLEN + bpf_ntohs(answer.ip.tot_len), 0) == 0;
}

/* RFC 1122 section 3.2.2 */
INLINE bool deserves_answer(const struct iphdr *ip, const union transport *header)
{
    const __u32 destination = bpf_ntohl(ip->daddr);
    return has_transport4(ip) && !IN_MULTICAST(destination) && destination != INADDR_BROADCAST &&
           is_unicast_source(ip->saddr) &&
           (ip->protocol != IPPROTO_ICMP || header->icmp.type == ICMP4_ECHO);
}

/* False if the packet gets no answer. */
OUTLINE bool answer_sender(struct __sk_buff *skb, enum clat_counter reason)
{
    struct packet4 packet;
    const bool is_refusal = reason < CLAT_OTHER_PROTOCOL || reason == CLAT_NO_PORT;
    if ((!is_refusal && reason > CLAT_TOO_BIG) || !load_packet4(skb, &packet) ||
        !deserves_answer(&packet.ip, &packet.header))
        return false;
    if (is_refusal && packet.loaded == sizeof packet.header && is_syn(&packet.header))
        return answer_with_reset(skb, &packet.ip, &packet.header);

    /* A connected UDP socket hears of this code, and not of an unreachable network. */
    struct icmp_header icmp = {ICMP4_UNREACHABLE, PROHIBITED, .word = 0};
    if (reason == CLAT_OTHER_PROTOCOL)
        icmp.code = PROTOCOL_UNREACHABLE;
    if (reason == CLAT_SOURCE_ROUTED)
        icmp.code = SOURCE_ROUTE_FAILED;
    if (reason == CLAT_OUT_OF_HOPS)
        icmp = (struct icmp_header){ICMP4_TIME_EXCEEDED, .word = 0};
    if (reason == CLAT_TOO_BIG && route_packet4(skb, &packet))
        icmp = (struct icmp_header){ICMP4_UNREACHABLE, FRAGMENTATION_NEEDED,
                                    .word = bpf_htonl(packet.to->mtu - CLAT_OVERHEAD)};
    return answer_with_error(skb, &packet.ip, icmp);
}
