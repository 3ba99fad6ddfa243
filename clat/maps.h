/* The maps. The helper fills the first five, and the programs the rest. */
#pragma once

#include "clat/layout.h"

#include <linux/bpf.h>
#include <stdbool.h>
#include <stddef.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#define INLINE static inline __attribute__((always_inline))
#define OUTLINE static __attribute__((noinline))
/*
 * The verifier checks such a function once, however often it is called. It can take only numbers,
 * since a kernel without BTF of its own does not know even a pointer to the packet.
 */
#define GLOBAL __attribute__((noinline))

#define MAP(name, kind, key_type, value_type, entries, flags)                                      \
    struct {                                                                                       \
        __uint(type, BPF_MAP_TYPE_##kind);                                                         \
        __uint(key_size, sizeof(key_type));                                                        \
        __uint(value_size, sizeof(value_type));                                                    \
        __uint(max_entries, entries);                                                              \
        __uint(map_flags, flags);                                                                  \
    } name SEC(".maps")

MAP(settings, ARRAY, __u32, struct clat_settings, 1, 0);
MAP(pool, ARRAY, __u32, struct clat_pool, 1, 0);
MAP(destinations, LPM_TRIE, struct clat_range4, struct clat_destination, 2 * CLAT_MAX_RANGES,
    BPF_F_NO_PREALLOC);
/* These two also have the paths that only older flows take, while their addresses are valid. */
MAP(paths_by_id, HASH, __u32, struct clat_path, CLAT_MAX_PATHS, BPF_F_NO_PREALLOC);
MAP(paths, LPM_TRIE, struct clat_range6, struct clat_path, CLAT_MAX_PATHS, BPF_F_NO_PREALLOC);

MAP(counters, PERCPU_ARRAY, __u32, __u64, CLAT_COUNTERS, 0);
MAP(flows, LRU_HASH, struct clat_key, struct clat_entry, CLAT_MOST_ENTRIES, 0);
/* What a first fragment has told about the others. Its two ports hold the identification. */
MAP(datagrams, LRU_HASH, struct clat_key, struct clat_entry, 4096, 0);

/* A copy of a part of the packet, so that a loop over it can be in a GLOBAL function. */
#define EXCERPT_SIZE 8192
struct excerpt {
    __u8 bytes[EXCERPT_SIZE + 8]; /* With room for padding. */
};
MAP(excerpts, PERCPU_ARRAY, __u32, struct excerpt, 1, 0);

INLINE struct excerpt *get_excerpt(void)
{
    const __u32 key = 0;
    return bpf_map_lookup_elem(&excerpts, &key);
}

INLINE const struct clat_settings *get_settings(void)
{
    const __u32 key = 0;
    return bpf_map_lookup_elem(&settings, &key);
}

INLINE const struct clat_destination *find_destination(__u32 mark, __be32 address)
{
    const struct clat_range4 key = {CLAT_MARK_BITS + 32, mark, address};
    return bpf_map_lookup_elem(&destinations, &key);
}

/* NULL if its address is no longer the host's. */
INLINE const struct clat_path *find_path_by_id(const struct clat_destination *to, __u32 id)
{
    return id == to->path.id ? &to->path : bpf_map_lookup_elem(&paths_by_id, &id);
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

INLINE __u32 ticks_now(void)
{
    return ticks(bpf_ktime_get_boot_ns());
}
