/* Finds an outside port for a new mapping. */
#pragma once

#include "clat/flows.h"

/* In ticks. After the first a NAT64 may have forgotten a connection (RFC 5382 section 5). */
#define TCP_ESTABLISHED_LIFETIME 7440
#define DNS_LIFETIME 10 /* RFC 4787 allows a shorter time for a well-known port. */
#define AT_REST 2 /* A flow that has been idle for less may still have packets on their way. */

/* How good a port is to take. A lower number is the time that its mapping has been idle. */
enum rating {
    JUST_FINISHED = TCP_ESTABLISHED_LIFETIME + 1,
    FINISHED_EARLIER,
    UNUSED,
    GOOD_ENOUGH, /* For the attempt in hand. */
};

/* What is tried, by the number of the attempt. As in netfilter, a pool gets 128 attempts. */
enum attempt {
    ITS_LAST_PORT,
    ITS_INSIDE_PORT,
    PREFERRED_POOL,
    /* The peer may have such a port in TIME-WAIT, so an unused one is looked for first. */
    TAKES_FINISHED = PREFERRED_POOL + 16,
    TAKES_JUST_FINISHED = PREFERRED_POOL + 64,
    OTHER_POOL = PREFERRED_POOL + 128,
    LAST_RESORT = OTHER_POOL + 128,
};

/* How often the search goes on after an IPv6 socket, or another processor, has had the port. */
#define SEARCHES 12

/* An inside key, as the two numbers that a GLOBAL function can take. */
union packed_key {
    struct clat_key key;
    __u64 words[2];
};

struct mapping {
    union packed_key inside;
    struct clat_key outside;
    const struct clat_path *path;
    __u16 displaced; /* As in the inside entry. */
    bool has_inside_entry;
    bool is_streaming; /* Its next few packets need not be noted. */
};

/* The IPv6 socket that would get a reply to the port, which the caller must release, or NULL. */
INLINE struct bpf_sock *find_ipv6_socket(struct __sk_buff *skb, const struct clat_path *path,
                                         __u16 protocol, __be16 port, __be32 remote,
                                         __be16 remote_port)
{
    struct bpf_sock_tuple tuple;
    if (!path->is_shared || protocol == IPPROTO_ICMP)
        return NULL;
    embed((struct in6_addr *)tuple.ipv6.saddr, path, remote);
    __builtin_memcpy(tuple.ipv6.daddr, &path->source, sizeof path->source);
    tuple.ipv6.sport = remote_port;
    tuple.ipv6.dport = port;
    return protocol == IPPROTO_TCP
               ? bpf_skc_lookup_tcp(skb, &tuple, sizeof tuple.ipv6, BPF_F_CURRENT_NETNS, 0)
               : bpf_sk_lookup_udp(skb, &tuple, sizeof tuple.ipv6, BPF_F_CURRENT_NETNS, 0);
}

INLINE bool has_ipv6_socket(struct __sk_buff *skb, const struct clat_path *path, __u16 protocol,
                            __be16 port, __be32 remote, __be16 remote_port)
{
    struct bpf_sock *socket = find_ipv6_socket(skb, path, protocol, port, remote, remote_port);
    if (!socket)
        return false;
    bpf_sk_release(socket);
    return true;
}

/* Tells the packet's socket from the next one that binds its port. Never 0. */
INLINE __u16 socket_tag(struct __sk_buff *skb)
{
    return (__u16)(bpf_get_socket_cookie(skb) << 1 | 1);
}

/* Whether an earlier socket had to leave this port, which may be free for this one. */
INLINE bool may_have_own_port(struct __sk_buff *skb, const struct mapping *mapping)
{
    return mapping->displaced != 0 && mapping->displaced != socket_tag(skb);
}

INLINE void outside_with(struct clat_key *outside, const struct clat_key *inside, __u32 path,
                         __be16 port)
{
    other_side(outside, inside, &(struct clat_entry){path, .port = port});
}

GLOBAL int rate_port(__u64 first_word, __u64 second_word, __u32 path, __u32 port, __u32 now)
{
    const union packed_key inside = {.words = {first_word, second_word}};
    const __u16 protocol = inside.key.protocol;
    struct clat_key outside;
    outside_with(&outside, &inside.key, path, (__be16)port);
    const struct clat_entry *holder = bpf_map_lookup_elem(&flows, &outside);
    if (!holder || leads_to(holder, &inside.key) || has_expired(holder, protocol, now))
        return UNUSED;
    const __s32 idle = idle_time(holder, now);
    if (holder->local == 0 || idle < 0)
        return 0;
    if (protocol == IPPROTO_UDP && !holder->beyond_dns && idle > DNS_LIFETIME)
        return FINISHED_EARLIER;
    if (protocol != IPPROTO_TCP)
        return idle;
    if (is_closed(holder))
        return idle < AT_REST ? JUST_FINISHED : FINISHED_EARLIER;
    /* A peer need not answer a FIN with its own. */
    const __s32 patience =
        holder->sent & FINISHED ? TCP_TRANSITORY_LIFETIME : TCP_ESTABLISHED_LIFETIME;
    return idle > patience ? FINISHED_EARLIER : idle;
}

INLINE __s32 rating_for(__u32 attempt)
{
    if (attempt == LAST_RESORT)
        return AT_REST;
    if (attempt < PREFERRED_POOL || attempt >= TAKES_JUST_FINISHED)
        return JUST_FINISHED;
    return attempt < TAKES_FINISHED ? UNUSED : FINISHED_EARLIER;
}

/* Makes the outside entry, if the port is still good enough for that attempt. */
GLOBAL int claim_port(__u64 first_word, __u64 second_word, __u32 path, __u32 port, __u32 attempt)
{
    const union packed_key inside = {.words = {first_word, second_word}};
    const __u32 now = ticks_now();
    struct clat_key outside;
    struct clat_entry entry;
    outside_with(&outside, &inside.key, path, (__be16)port);
    if (restore(&outside, &inside.key, now))
        return true;
    /* Linux 5.10 has no compare-and-swap, but only one processor can add a key. */
    struct clat_key lock = outside;
    lock.side = CLAT_LOCK;
    make_entry(&entry, &inside.key, now);
    if (bpf_map_update_elem(&flows, &lock, &entry, BPF_NOEXIST) != 0)
        return false;
    const bool claimed =
        rate_port(first_word, second_word, path, port, now) >= rating_for(attempt) &&
        bpf_map_update_elem(&flows, &outside, &entry, BPF_ANY) == 0;
    bpf_map_delete_elem(&flows, &lock);
    return claimed;
}

INLINE __u32 mix(__u32 value)
{
    value = (value ^ value >> 16) * 0x9e3779b1U;
    value = (value ^ value >> 15) * 0x9e3779b1U;
    return value ^ value >> 16;
}

/*
 * The port for an attempt, or 0. It depends on the inside key alone, so two processors that race
 * for one socket agree, and a flow that has had to give way mostly gets its port again.
 */
GLOBAL int propose_port(__u32 local, __u32 inside_port, __u32 is_shared, __u32 attempt)
{
    const __u32 zero = 0, port = bpf_ntohs((__be16)inside_port);
    const struct clat_pool *own = bpf_map_lookup_elem(&pool, &zero);
    if (!own)
        return 0;
    if (attempt == ITS_INSIDE_PORT) {
        /* The kernel may give an ephemeral port to an IPv6 socket at any moment. */
        const bool is_ephemeral = port >= own->first_ephemeral && port <= own->last_ephemeral;
        return is_shared && is_ephemeral ? 0 : (int)inside_port;
    }
    const __u32 first = attempt < OTHER_POOL ? 0 : own->preferred_count;
    const __u32 size = attempt < OTHER_POOL ? own->preferred_count : own->count - first;
    if (size == 0)
        return 0;
    /* connect() counts up in even ports. Following it puts off the reuse of ours the longest. */
    const __u32 number = attempt == PREFERRED_POOL ? port / 2 + port % 2 * (size / 2) + local % size
                                                   : mix(mix(local) ^ attempt << 16 ^ port);
    return own->ports[at_most(first + number % size, 0xffff)];
}

/* Gives the rating in the upper 16 bits and the port in the lower, or 0 if there is no port. */
GLOBAL int try_port(__u64 first_word, __u64 second_word, __u32 path, __u32 is_shared, __u32 attempt)
{
    const union packed_key inside = {.words = {first_word, second_word}};
    const __u32 port = (__u16)propose_port(inside.key.local, inside.key.port, is_shared, attempt);
    if (port == 0 || attempt >= LAST_RESORT)
        return 0;
    const int rating = rate_port(first_word, second_word, path, port, ticks_now());
    return (rating >= rating_for(attempt) ? GOOD_ENOUGH : rating) << 16 | (int)port;
}

/*
 * Gives the first port from this attempt on that is good enough, with its attempt in the upper 16
 * bits. If there is none, it gives the longest idle of those that were rated, or port 0. Older
 * verifiers give up on this loop if it compares the attempt's number with anything.
 */
GLOBAL int search_ports(__u64 first_word, __u64 second_word, __u32 path, __u32 is_shared,
                        __u32 first_attempt)
{
    int best = 0;
    for (__u32 i = 0; i < LAST_RESORT; i++) {
        const int tried = try_port(first_word, second_word, path, is_shared, first_attempt + i);
        if (tried >= GOOD_ENOUGH << 16)
            return (int)((first_attempt + i) << 16 | (__u16)tried);
        best = tried > best ? tried : best;
    }
    return LAST_RESORT << 16 | (__u16)best;
}

/* The outside key has the path to take, and the mapping's last port or 0. */
INLINE void add_mapping(struct __sk_buff *skb, const struct mapping *mapping, __be32 remote,
                        __be16 remote_port)
{
    const struct clat_key *inside = &mapping->inside.key;
    const __u64 first = mapping->inside.words[0], second = mapping->inside.words[1];
    const struct clat_path *path = mapping->path;
    __u32 found =
        may_have_own_port(skb, mapping) ? 0 : (ITS_LAST_PORT << 16) + mapping->outside.port;
    struct clat_entry entry = {.local = path->id};
    for (__u32 search = 0; search < SEARCHES; search++) {
        entry.port = (__be16)found;
        if (entry.port != 0 &&
            has_ipv6_socket(skb, path, inside->protocol, entry.port, remote, remote_port)) {
            if (entry.port == inside->port)
                entry.displaced = socket_tag(skb);
        } else if (entry.port != 0 &&
                   claim_port(first, second, path->id, entry.port, found >> 16)) {
            /* If another processor has made the mapping meanwhile, that one stands. */
            bpf_map_update_elem(&flows, inside, &entry,
                                mapping->has_inside_entry ? BPF_ANY : BPF_NOEXIST);
            return;
        }
        /* IPv6 sockets may have all of the preferred ports. */
        const __u32 next = search == SEARCHES / 2 ? OTHER_POOL : (found >> 16) + 1;
        found = (__u32)search_ports(first, second, path->id, path->is_shared, next);
    }
}
