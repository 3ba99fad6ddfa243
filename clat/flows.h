/*
 * The flow tables. IPv4 shares the host's IPv6 address, so each flow gets an outside port that no
 * IPv6 socket has, and only what matches a flow is translated back. There is no timer: each new
 * flow checks a few old ones for expiry.
 */
#pragma once

#include "clat/packet.h"

#include <linux/errno.h>

/* In ticks. RFC 4787 asks for the first, RFC 5508 for the second and RFC 5382 for the third. */
#define UDP_LIFETIME 300
#define ECHO_LIFETIME 60
#define TCP_TRANSITORY_LIFETIME 240
/* An open connection never expires, but after this long it gives way if the tables are full. */
#define TCP_ABANDONED (7 * 86400)
/* After this long any other flow gives its port up, if no port is free. */
#define IDLE 2

#define PORT_TRIES 32
#define EXPIRY_CHECKS 4

enum direction_state {
    SEEN = 1,
    FINISHED = 2,
    RESET = 4
};

INLINE __u8 next_state(__u8 state, __u8 tcp_flags)
{
    /* A reset that the other end did not accept is forgotten at the next packet. */
    return SEEN | (state & FINISHED) | (tcp_flags & TCP_FIN ? FINISHED : 0) |
           (tcp_flags & TCP_RST ? RESET : 0);
}

INLINE bool is_closed(const struct clat_flow *flow)
{
    return (flow->sent & flow->received & FINISHED) || ((flow->sent | flow->received) & RESET);
}

INLINE bool is_open_connection(const struct clat_flow *flow)
{
    return flow->inside.protocol == IPPROTO_TCP && flow->received && !is_closed(flow);
}

/* Signed, because another processor may have stored a later time than ours. */
INLINE __s32 idle_time(const struct clat_flow *flow, __u32 now)
{
    return (__s32)(now - flow->used);
}

INLINE bool has_expired(const struct clat_flow *flow, __u32 now)
{
    const __u32 protocol = flow->inside.protocol;
    const __s32 lifetime = protocol == IPPROTO_UDP    ? UDP_LIFETIME
                           : protocol == IPPROTO_ICMP ? ECHO_LIFETIME
                                                      : TCP_TRANSITORY_LIFETIME;
    return idle_time(flow, now) > lifetime && !is_open_connection(flow);
}

/* Also gives the flow's outside key. */
INLINE struct clat_flow *flow_from_inside(const struct clat_inside *inside,
                                          struct clat_outside *outside)
{
    const struct mapping *mapping = bpf_map_lookup_elem(&mappings, inside);
    if (!mapping)
        return NULL;
    *outside = mapping->outside;
    struct clat_flow *flow = bpf_map_lookup_elem(&flows, outside);
    if (flow && flow->serial == mapping->serial)
        return flow;
    bpf_map_delete_elem(&mappings, inside); /* Two processors have raced for the port. */
    return NULL;
}

INLINE struct clat_flow *flow_from_outside(const struct clat_outside *outside, __u32 *now)
{
    struct clat_flow *flow = bpf_map_lookup_elem(&flows, outside);
    if (!flow)
        return NULL;
    *now = ticks(bpf_ktime_get_boot_ns());
    return has_expired(flow, *now) ? NULL : flow;
}

INLINE void flow_remove(const struct clat_flow *flow, const struct clat_outside *outside)
{
    const struct mapping *mapping = bpf_map_lookup_elem(&mappings, &flow->inside);
    if (mapping && mapping->serial == flow->serial)
        bpf_map_delete_elem(&mappings, &flow->inside);
    bpf_map_delete_elem(&flows, outside);
}

/*
 * The outside ports are reserved, which keeps the kernel from choosing them. A program can still
 * bind one by number, and then its socket wins.
 */
INLINE bool has_ipv6_socket(struct __sk_buff *skb, const struct clat_outside *outside,
                            __be16 remote_port)
{
    struct bpf_sock_tuple tuple = {.ipv6 = {.sport = remote_port, .dport = outside->port}};
    if (outside->protocol == IPPROTO_ICMP)
        return false;
    __builtin_memcpy(tuple.ipv6.saddr, &outside->remote, sizeof outside->remote);
    __builtin_memcpy(tuple.ipv6.daddr, &outside->local, sizeof outside->local);
    struct bpf_sock *socket =
        outside->protocol == IPPROTO_TCP
            ? bpf_skc_lookup_tcp(skb, &tuple, sizeof tuple.ipv6, BPF_F_CURRENT_NETNS, 0)
            : bpf_sk_lookup_udp(skb, &tuple, sizeof tuple.ipv6, BPF_F_CURRENT_NETNS, 0);
    if (socket)
        bpf_sk_release(socket);
    return socket != NULL;
}

/* Takes the flow at the head of the queue, and removes it or puts it at the tail. */
GLOBAL int check_expiry(__u32 now, __u32 tables_are_full)
{
    struct flow_reference next = {0};
    struct clat_outside outside;
    if (bpf_map_pop_elem(&expiry_queue, &next) != 0)
        return 0;
    const struct clat_flow *flow = flow_from_inside(&next.inside, &outside);
    if (!flow || flow->serial != next.serial)
        return 0;
    const bool expendable = !is_open_connection(flow) || idle_time(flow, now) > TCP_ABANDONED;
    if (has_expired(flow, now) || (tables_are_full && expendable))
        flow_remove(flow, &outside);
    else
        bpf_map_push_elem(&expiry_queue, &next, 0);
    return 0;
}

INLINE struct draft *get_draft(void)
{
    const __u32 key = 0;
    return bpf_map_lookup_elem(&drafts, &key);
}

INLINE struct binding *binding_of(__be16 port)
{
    const __u32 key = port;
    return bpf_map_lookup_elem(&bindings, &key);
}

/*
 * The outside port to try, or 0. A UDP socket first gets the one that it had. Next comes the inside
 * port moved into the pool, which never clashes if the pool is as large as the host's own range.
 */
GLOBAL int propose_port(__u32 inside_port, __u32 protocol, __u32 attempt, __u32 now)
{
    const struct clat_settings *own = get_settings();
    const struct binding *inside = binding_of((__be16)inside_port);
    if (!own || !inside || own->port_count == 0)
        return 0;
    if (attempt == 0)
        return protocol == IPPROTO_UDP &&
                       bpf_ntohs(inside->outside) - own->first_port < own->port_count
                   ? inside->outside
                   : 0;
    const __u32 number = attempt == 1 ? bpf_ntohs((__be16)inside_port) : bpf_get_prandom_u32();
    const __be16 port = bpf_htons((__u16)(own->first_port + number % own->port_count));
    const struct binding *outside = binding_of(port);
    /* Sockets that share a port cannot both keep it for one peer, so that is a late resort. */
    const bool shared = protocol == IPPROTO_UDP && outside && outside->owner != 0 &&
                        outside->owner != inside_port && now - outside->claimed < UDP_LIFETIME;
    /* A program may well use its own port number for IPv6 too. */
    return port == inside_port || (shared && attempt < PORT_TRIES / 4) ? 0 : port;
}

INLINE void note_binding(__be16 inside_port, __be16 outside_port, __u32 now)
{
    struct binding *inside = binding_of(inside_port);
    struct binding *outside = binding_of(outside_port);
    if (inside && outside) {
        inside->outside = outside_port;
        outside->owner = inside_port;
        outside->claimed = now;
    }
}

enum claim {
    PORT_TAKEN,
    PORT_CLAIMED,
    TABLES_FULL
};

/* Puts the draft in the table of flows, if this attempt finds it a port. */
GLOBAL int claim_port(struct __sk_buff *skb, __u32 attempt)
{
    struct draft *draft = get_draft();
    if (!draft)
        return PORT_TAKEN;
    struct clat_outside *outside = &draft->mapping.outside;
    const __u32 now = draft->flow.used;
    outside->port = (__be16)propose_port(draft->flow.inside.port, outside->protocol, attempt, now);
    if (outside->port == 0)
        return PORT_TAKEN;
    const struct clat_flow *other = bpf_map_lookup_elem(&flows, outside);
    if (other) {
        const bool idle =
            is_closed(other) || (!is_open_connection(other) && idle_time(other, now) > IDLE);
        if (!has_expired(other, now) && !(idle && attempt >= PORT_TRIES / 2))
            return PORT_TAKEN;
        flow_remove(other, outside);
    }
    if (has_ipv6_socket(skb, outside, draft->remote_port))
        return PORT_TAKEN;
    const long error = bpf_map_update_elem(&flows, outside, &draft->flow, BPF_NOEXIST);
    return (int)error == 0 ? PORT_CLAIMED : (int)error == -E2BIG ? TABLES_FULL : PORT_TAKEN;
}

/* Does nothing if there is no room, or if another processor has made the flow meanwhile. */
GLOBAL int add_draft(struct __sk_buff *skb)
{
    struct draft *draft = get_draft();
    enum claim claim = PORT_TAKEN;
    if (!draft)
        return 0;
    for (int i = 0; i < EXPIRY_CHECKS; i++)
        check_expiry(draft->flow.used, false);
    for (int i = 0; i < PORT_TRIES && claim != PORT_CLAIMED; i++) {
        claim = claim_port(skb, draft->attempt);
        if (claim == TABLES_FULL)
            check_expiry(draft->flow.used, true);
        else
            draft->attempt++;
    }
    if (claim != PORT_CLAIMED)
        return 0;
    const struct clat_inside *inside = &draft->flow.inside;
    /* A flow begins with a reference to itself. */
    if (bpf_map_update_elem(&mappings, inside, &draft->mapping, BPF_NOEXIST) != 0 ||
        bpf_map_push_elem(&expiry_queue, &draft->flow, 0) != 0)
        flow_remove(&draft->flow, &draft->mapping.outside);
    else if (inside->protocol == IPPROTO_UDP)
        note_binding(inside->port, draft->mapping.outside.port, draft->flow.used);
    return 0;
}

/* outside has all but its port, and gets that. */
INLINE struct clat_flow *flow_create(struct __sk_buff *skb, const struct clat_inside *inside,
                                     struct clat_outside *outside, __be16 remote_port, __u32 now)
{
    struct draft *draft = get_draft();
    if (!draft)
        return NULL;
    const __u32 serial = bpf_get_prandom_u32();
    *draft = (struct draft){{*inside, serial, .used = now}, {*outside, serial}, remote_port, 0};
    add_draft(skb);
    return flow_from_inside(inside, outside);
}
