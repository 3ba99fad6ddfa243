/*
 * The CLAT's tc programs. docs/architecture.md shows where each is attached. eBPF is linked as one
 * unit, so the other files here are headers.
 */
#include "clat/inbound.h"
#include "clat/refuse.h"

#define VLAN_ID_MASK 0xfff

char program_license[] SEC("license") = "MIT";

/* Counts what has become of a packet, and answers it if it was refused. */
INLINE int conclude(struct __sk_buff *skb, enum outcome outcome)
{
    if (outcome == TRANSLATED) {
        count(CLAT_SENT);
        return TC_ACT_REDIRECT;
    }
    count(outcome == NO_WAY    ? CLAT_REFUSED
          : outcome == NO_ROOM ? CLAT_NO_ROOM
                               : CLAT_UNTRANSLATABLE);
    return outcome >= NO_WAY ? refuse(skb, outcome) : TC_ACT_SHOT;
}

/*
 * Ordinary TCP is translated here, with its offloads. All else is sent from the peer, which has no
 * offloads, and so comes to the ingress in segments and with its checksum done. That also makes the
 * kernel let go of the packet's IPv4 route, which bpf_redirect_neigh() leaks before Linux 6.18.
 */
SEC("tc") int pref64_egress(struct __sk_buff *skb)
{
    const struct clat_settings *own = get_settings();
    struct iphdr ip;
    if (!own || skb->protocol != bpf_htons(ETH_P_IP) || !LOAD(skb, ETH_HLEN, &ip))
        return TC_ACT_SHOT;
    if (ip.protocol == IPPROTO_TCP && ip.frag_off == bpf_htons(IPV4_DF) &&
        classify_outbound(skb) == IN_FLOW) {
        const enum outcome outcome = translate_flow4(skb);
        if (outcome == TRANSLATED || outcome == SPOILT)
            return conclude(skb, outcome == SPOILT ? SPOILT : TRANSLATED);
    }
    return (int)bpf_redirect(own->peer, 0);
}

SEC("tc") int pref64_ingress(struct __sk_buff *skb)
{
    const __u8 gateway[ETH_ALEN] = {CLAT_GATEWAY_MAC};
    struct ethhdr frame;
    struct iphdr ip;
    if (skb->protocol != bpf_htons(ETH_P_IP) || !LOAD(skb, 0, &frame))
        return TC_ACT_SHOT;
    if (frame.h_source[ETH_ALEN - 1] == gateway[ETH_ALEN - 1])
        return TC_ACT_UNSPEC; /* It comes from deliver(). */
    if (load_header4(skb, &ip) && ETH_HLEN + (__u32)bpf_ntohs(ip.tot_len) < skb->len)
        bpf_skb_change_tail(skb, ETH_HLEN + bpf_ntohs(ip.tot_len), 0);
    enum outcome outcome = classify_outbound(skb);
    if (outcome == NEEDS_CHECKSUM && add_udp_checksum(skb))
        outcome = classify_outbound(skb);
    if (outcome == IN_FLOW)
        outcome = translate_flow4(skb);
    else if (outcome == LATER_FRAGMENT)
        outcome = translate_later_fragment4(skb);
    else if (outcome == ICMP_ERROR)
        outcome = translate_error4(skb);
    return outcome == NEEDS_SPLITTING ? split(skb) : conclude(skb, outcome);
}

INLINE int receive(struct __sk_buff *skb, __u32 link_size)
{
    __be32 destination;
    /* It is for another interface, unless its VLAN is 0 and the tag only gives a priority. */
    if (skb->vlan_present && (skb->vlan_tci & VLAN_ID_MASK) != 0)
        return NOT_OURS;
    if (skb->protocol == bpf_htons(ETH_P_IPV6)) {
        const int action = translate_flow6(skb, link_size);
        if (action == IS_LATER_FRAGMENT)
            return translate_later_fragment6(skb, link_size);
        return action == IS_ICMP_ERROR ? translate_error6(skb, link_size) : action;
    }
    /* Linux takes packets for any of its addresses from any link, and would for the CLAT's too. */
    const struct clat_settings *own = get_settings();
    return own && skb->protocol == bpf_htons(ETH_P_IP) &&
                   LOAD(skb, link_size + FIELD4(daddr), &destination) && destination == own->address
               ? TC_ACT_SHOT
               : NOT_OURS;
}

SEC("tc") int pref64_ethernet(struct __sk_buff *skb)
{
    return receive(skb, ETH_HLEN);
}

/* For an uplink without a link-layer header. */
SEC("tc") int pref64_raw_ip(struct __sk_buff *skb)
{
    return receive(skb, 0);
}
