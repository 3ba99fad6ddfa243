/*
 * The table of flows (see layout.h). Only what matches a flow is translated back. There is no
 * timer: an entry that has expired no longer matches, and when the table is full the kernel reuses
 * those that have gone longest without a lookup.
 */
#pragma once

#include "clat/packet.h"

/* In ticks. RFC 4787 asks for the first, RFC 5508 for the second and RFC 5382 for the third. */
#define UDP_LIFETIME 300
#define ECHO_LIFETIME 60
#define TCP_TRANSITORY_LIFETIME 240
#define DATAGRAM_LIFETIME 2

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

INLINE bool is_closed(const struct clat_entry *flow)
{
    return (flow->sent & flow->received & FINISHED) || ((flow->sent | flow->received) & RESET);
}

/* Signed, because another processor may have stored a later time than ours. */
INLINE __s32 idle_time(const struct clat_entry *entry, __u32 now)
{
    return (__s32)(now - entry->used);
}

/* An open connection never expires. It can only give way to a new flow. */
INLINE bool has_expired(const struct clat_entry *entry, __u16 protocol, __u32 now)
{
    const __s32 idle = idle_time(entry, now);
    if (protocol == IPPROTO_TCP)
        return idle > TCP_TRANSITORY_LIFETIME && (!entry->received || is_closed(entry));
    return idle > (protocol == IPPROTO_UDP ? UDP_LIFETIME : ECHO_LIFETIME);
}

/* From the header of a packet that is on its way out, or in. */
INLINE void make_key(struct clat_key *key, enum clat_side side, __u32 local, __be32 remote,
                     __u8 protocol, const union transport *header, bool is_outgoing)
{
    *key = (struct clat_key){local, remote, .protocol = protocol, .side = side};
    if (protocol == IPPROTO_ICMP)
        key->port = header->icmp.id;
    else
        key->port = is_outgoing ? header->source : header->destination;
    if (protocol == IPPROTO_TCP)
        key->remote_port = is_outgoing ? header->destination : header->source;
}

INLINE bool leads_to(const struct clat_entry *entry, const struct clat_key *key)
{
    return entry->local == key->local && entry->port == key->port;
}

/* The key that a mapping's entry leads to. */
INLINE void other_side(struct clat_key *other, const struct clat_key *key,
                       const struct clat_entry *entry)
{
    *other = *key;
    other->local = entry->local;
    other->port = entry->port;
    other->side = key->side == CLAT_INSIDE ? CLAT_OUTSIDE : CLAT_INSIDE;
    if (key->protocol == IPPROTO_UDP)
        other->remote = entry->group;
}

/* A new entry that leads to the key. */
INLINE void make_entry(struct clat_entry *entry, const struct clat_key *key, __u32 now)
{
    *entry = (struct clat_entry){key->local, key->port, .used = now};
    if (key->protocol == IPPROTO_UDP)
        entry->group = key->remote;
}

/*
 * Gives the entry of one key that leads to the other, which it makes if there is none. NULL if the
 * entry leads elsewhere.
 */
INLINE struct clat_entry *restore(const struct clat_key *key, const struct clat_key *other,
                                  __u32 now)
{
    struct clat_entry *entry = bpf_map_lookup_elem(&flows, key);
    if (!entry) {
        struct clat_entry new_entry;
        make_entry(&new_entry, other, now);
        bpf_map_update_elem(&flows, key, &new_entry, BPF_NOEXIST);
        entry = bpf_map_lookup_elem(&flows, key);
    }
    return entry && leads_to(entry, other) ? entry : NULL;
}

/* The key of the mapping's outside entry, for that of a flow. */
INLINE void outside_of(struct clat_key *outside, const struct clat_key *flow_key)
{
    *outside = *flow_key;
    outside->side = CLAT_OUTSIDE;
    if (flow_key->protocol == IPPROTO_UDP)
        outside->remote = 0;
}

/*
 * For a flow that receives. Looks the other entries of its mapping up, so that they are kept as
 * long as its own. False if the mapping has changed.
 */
OUTLINE bool renew_mapping(const struct clat_key *flow_key, const struct clat_entry *flow,
                           __u32 now)
{
    struct clat_key inside, outside;
    outside_of(&outside, flow_key);
    other_side(&inside, &outside, flow);
    struct clat_entry *entry = restore(&outside, &inside, now);
    if (entry)
        entry->used = now;
    return entry && restore(&inside, &outside, now);
}

/* Only the first fragment has ports, so it leaves a note of where the datagram belongs. */

INLINE void datagram_key(struct clat_key *key, enum clat_side side, __u32 local, __be32 remote,
                         __u8 protocol, __u32 id)
{
    *key = (struct clat_key){local, remote, (__be16)id, (__be16)(id >> 16), protocol, side};
}

INLINE void note_datagram(const struct clat_key *key, __u32 other_local)
{
    const struct clat_entry note = {other_local, .used = ticks_now()};
    bpf_map_update_elem(&datagrams, key, &note, BPF_ANY);
}

INLINE const struct clat_entry *find_datagram(const struct clat_key *key)
{
    const struct clat_entry *note = bpf_map_lookup_elem(&datagrams, key);
    return note && idle_time(note, ticks_now()) <= DATAGRAM_LIFETIME ? note : NULL;
}
