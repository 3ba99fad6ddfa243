/*
 * The CLAT's tc programs. docs/architecture.md shows where each is attached. eBPF is linked as one
 * unit, so the other files here are headers.
 */
#include "clat/inbound.h"
#include "clat/refuse.h"
#include "clat/shortcuts.h"

#define VLAN_ID_MASK 0xfff
/* libbpf 0.5 does not know the newer name, "tc". */
#define PROGRAM SEC("classifier")

char program_license[] SEC("license") = "MIT";

/* Whether its checksum and segments may be left to the uplink, and it needs no change of shape. */
INLINE bool is_ordinary(const struct __sk_buff *skb, const struct clat_settings *own,
                        const struct iphdr *ip, const union transport *header)
{
    if (header_size4(ip) != sizeof *ip || is_fragment4(ip) || has_trailer(skb, ip))
        return false;
    /* An open connection lends its route to the packet, which so has none to release. */
    if (ip->protocol == IPPROTO_TCP)
        return (ip->frag_off & bpf_htons(IPV4_DF)) && !(header->tcp.flags & TCP_SYN);
    return ip->protocol == IPPROTO_UDP && own->releases_routes && skb->gso_size == 0 &&
           header->udp.checksum != 0 && !needs_splitting(ip);
}

INLINE int conclude(enum clat_counter result)
{
    count(result);
    return result == CLAT_SENT ? TC_ACT_REDIRECT : TC_ACT_SHOT;
}

/* Gives a tc action. */
OUTLINE int translate_if_ordinary(struct __sk_buff *skb, const struct clat_settings *own)
{
    const __u32 generation = own->generation; /* Before the maps that it stands for are read. */
    struct packet4 packet;
    struct mapping mapping;
    if (!load_packet4(skb, &packet) || !is_ordinary(skb, own, &packet.ip, &packet.header) ||
        !route_packet4(skb, &packet) || check_addresses(&packet) != NO_OBJECTION ||
        check_headers(skb, &packet) != NO_OBJECTION || !use_mapping(skb, &packet, &mapping))
        return (int)bpf_redirect(own->peer, 0);
    if (mapping.is_streaming)
        make_shortcut(skb, generation, &packet, &mapping);
    return conclude(translate_by_mapping(skb, &packet, &mapping));
}

/*
 * An ordinary packet of a known flow is translated here, with its offloads. All else is sent from
 * the peer, which has no offloads, and so comes to the ingress in segments and with its checksum
 * done. That also makes the kernel release the packet's IPv4 route.
 */
PROGRAM int pref64_egress(struct __sk_buff *skb)
{
    const struct clat_settings *own = get_settings();
    if (!own || skb->protocol != bpf_htons(ETH_P_IP))
        return drop(CLAT_OTHER_PROTOCOL);
    /* A host that forwards must not become a relay for its neighbours. */
    if (skb->ingress_ifindex != 0 && is_uplink(skb->ingress_ifindex)) {
        skb->tc_index = CAME_BY_UPLINK;
        return (int)bpf_redirect(own->peer, 0);
    }
    const struct headers4 *headers = data_at(skb, ETH_HLEN);
    const struct shortcut *shortcut =
        (void *)(headers + 1) <= (void *)(long)skb->data_end &&
                is_ordinary(skb, own, &headers->ip, &headers->header)
            ? find_shortcut(skb, own->generation, &headers->ip, &headers->header)
            : NULL;
    return shortcut ? conclude(take_shortcut(skb, shortcut, &headers->ip))
                    : translate_if_ordinary(skb, own);
}

/* What is to be done with a packet, unless there is a reason to drop it. */
enum step {
    TRANSLATE_FLOW = CLAT_COUNTERS,
    TRANSLATE_LATER_FRAGMENT,
    TRANSLATE_ERROR,
    ADD_CHECKSUM,
    SPLIT,
};

OUTLINE __u32 choose_step(struct __sk_buff *skb)
{
    struct packet4 packet;
    const struct iphdr *ip = &packet.ip;
    if (!load_packet4(skb, &packet))
        return CLAT_MALFORMED;
    if (skb->tc_index == CAME_BY_UPLINK)
        return CLAT_FROM_UPLINK;
    if (has_trailer(skb, ip) && bpf_skb_change_tail(skb, ETH_HLEN + bpf_ntohs(ip->tot_len), 0) != 0)
        return CLAT_NO_MEMORY;
    if (is_source_routed(skb, ip))
        return CLAT_SOURCE_ROUTED;
    enum clat_counter objection =
        route_packet4(skb, &packet) ? check_addresses(&packet) : CLAT_NO_ROUTE;
    if (objection == NO_OBJECTION)
        objection = check_headers(skb, &packet);
    if (objection != NO_OBJECTION)
        return objection;
    if (ip->protocol == IPPROTO_UDP && has_transport4(ip) && packet.header.udp.checksum == 0)
        return ADD_CHECKSUM;
    if (needs_splitting(ip))
        return SPLIT;
    if (!has_transport4(ip))
        return TRANSLATE_LATER_FRAGMENT;
    const bool is_error = ip->protocol == IPPROTO_ICMP && packet.header.icmp.type != ICMP4_ECHO;
    return is_error ? TRANSLATE_ERROR : TRANSLATE_FLOW;
}

/* Gives a counter, or SPLIT. */
INLINE __u32 translate4(struct __sk_buff *skb)
{
    __u32 step = choose_step(skb);
    if (step == ADD_CHECKSUM)
        step = add_udp_checksum(skb) ? choose_step(skb) : CLAT_MALFORMED;
    if (step == TRANSLATE_LATER_FRAGMENT)
        return translate_later_fragment4(skb);
    if (step == TRANSLATE_ERROR)
        return translate_error4(skb);
    if (step != TRANSLATE_FLOW)
        return step;
    const enum clat_counter result = translate_flow4(skb);
    if (result != CLAT_NO_PORT)
        return result;
    open_flow4(skb);
    return translate_flow4(skb);
}

INLINE bool is_probe(struct __sk_buff *skb)
{
    __be32 destination;
    return LOAD(skb, ETH_HLEN + FIELD4(daddr), &destination) &&
           (destination == bpf_htonl(CLAT_GATEWAY) || destination == bpf_htonl(CLAT_PROBED));
}

PROGRAM int pref64_ingress(struct __sk_buff *skb)
{
    const __u8 gateway[ETH_ALEN] = {CLAT_GATEWAY_MAC};
    struct ethhdr frame;
    if (skb->protocol != bpf_htons(ETH_P_IP) || !LOAD(skb, 0, &frame))
        return drop(CLAT_OTHER_PROTOCOL);
    if (frame.h_source[ETH_ALEN - 1] == gateway[ETH_ALEN - 1])
        return TC_ACT_UNSPEC; /* It comes from deliver(). */
    const __u32 result = translate4(skb);
    if (result == SPLIT)
        return split(skb) ? (int)bpf_redirect(skb->ifindex, BPF_F_INGRESS) : drop(CLAT_NO_MEMORY);
    if (result == CLAT_SENT || !is_probe(skb))
        count(result);
    if (result == CLAT_SENT)
        return TC_ACT_REDIRECT;
    return answer_sender(skb, result) ? deliver(skb) : TC_ACT_SHOT;
}

INLINE int receive(struct __sk_buff *skb, __u32 link_size)
{
    __be32 destination;
    /* It is for another interface, unless its VLAN is 0 and the tag only gives a priority. */
    if (skb->vlan_present && (skb->vlan_tci & VLAN_ID_MASK) != 0)
        return NOT_OURS;
    if (skb->protocol == bpf_htons(ETH_P_IPV6))
        return translate6(skb, link_size);
    /* Linux takes packets for any of its addresses from any link, and would for the CLAT's too. */
    const struct clat_settings *own = get_settings();
    return own && skb->protocol == bpf_htons(ETH_P_IP) &&
                   LOAD(skb, link_size + FIELD4(daddr), &destination) && destination == own->address
               ? drop(CLAT_FROM_UPLINK)
               : NOT_OURS;
}

PROGRAM int pref64_ethernet(struct __sk_buff *skb)
{
    return receive(skb, ETH_HLEN);
}

/* For an uplink without a link-layer header. */
PROGRAM int pref64_raw_ip(struct __sk_buff *skb)
{
    return receive(skb, 0);
}
