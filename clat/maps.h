/* The maps. The helper fills the first three, and the programs the rest. */
#pragma once

#include "clat/layout.h"

#include <linux/bpf.h>
#include <stdbool.h>
#include <stddef.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define INLINE static __always_inline
/* The verifier checks such a function once. Before Linux 5.12 it can take no pointer but skb. */
#define GLOBAL __attribute__((noinline))

#define MAP(name, kind, key_type, value_type, entries, flags)                                      \
    struct {                                                                                       \
        __uint(type, BPF_MAP_TYPE_##kind);                                                         \
        __uint(key_size, sizeof(key_type));                                                        \
        __uint(value_size, sizeof(value_type));                                                    \
        __uint(max_entries, entries);                                                              \
        __uint(map_flags, flags);                                                                  \
    } name SEC(".maps")

struct mapping {
    struct clat_outside outside;
    __u32 serial;
};

/* By port number. It keeps a UDP socket on one outside port, and other sockets off that port. */
struct binding {
    __be16 outside; /* What this inside port was last given. */
    __be16 owner;   /* The inside port that was last given this outside one, and when. */
    __u32 claimed;
};

struct datagram_key {
    struct in6_addr source, destination;
    __be32 id;
};

/* What the first fragment has told about the others. */
struct datagram {
    __be32 remote; /* 0 if it is for an IPv6 socket. */
    __u32 seen;
};

struct flow_reference {
    struct clat_inside inside;
    __u32 serial;
};

/* The flow that a processor is making. It is here so that GLOBAL functions can work on it. */
struct draft {
    struct clat_flow flow;
    struct mapping mapping;
    __be16 remote_port; /* The packet's, even for UDP. */
    __u16 attempt;      /* How many ports it has tried. */
};

MAP(settings, ARRAY, __u32, struct clat_settings, 1, 0);
MAP(destinations, LPM_TRIE, struct clat_range4, struct clat_destination, 2 * CLAT_MAX_RANGES,
    BPF_F_NO_PREALLOC);
MAP(prefixes, LPM_TRIE, struct clat_range6, __u32, 2 * CLAT_MAX_RANGES, BPF_F_NO_PREALLOC);

MAP(counters, PERCPU_ARRAY, __u32, __u64, CLAT_COUNTERS, 0);
MAP(mappings, HASH, struct clat_inside, struct mapping, CLAT_MAX_FLOWS, BPF_F_NO_PREALLOC);
MAP(flows, HASH, struct clat_outside, struct clat_flow, CLAT_MAX_FLOWS, BPF_F_NO_PREALLOC);
MAP(drafts, PERCPU_ARRAY, __u32, struct draft, 1, 0);
MAP(bindings, ARRAY, __u32, struct binding, 65536, 0);
MAP(datagrams, LRU_HASH, struct datagram_key, struct datagram, 4096, 0);

/*
 * Every flow, in the order in which they are checked for expiry. It also holds some that have gone,
 * but never more than a third as many, since four are checked for each that is added.
 */
struct {
    __uint(type, BPF_MAP_TYPE_QUEUE);
    __uint(value_size, sizeof(struct flow_reference));
    __uint(max_entries, CLAT_MAX_FLOWS * 3 / 2);
} expiry_queue SEC(".maps");

INLINE const struct clat_settings *get_settings(void)
{
    const __u32 key = 0;
    return bpf_map_lookup_elem(&settings, &key);
}

/* NULL if the address is not to be translated. */
INLINE const struct clat_destination *find_destination(__u32 mark, __be32 address, __u64 now)
{
    const struct clat_range4 key = {CLAT_MARK_BITS + 32, mark, address};
    const struct clat_destination *found = bpf_map_lookup_elem(&destinations, &key);
    return found && found->expires > now ? found : NULL;
}

INLINE void count(enum clat_counter counter)
{
    const __u32 key = counter;
    __u64 *value = bpf_map_lookup_elem(&counters, &key);
    if (value)
        ++*value;
}

INLINE __u32 ticks(__u64 nanoseconds)
{
    return (__u32)(nanoseconds >> 30);
}
