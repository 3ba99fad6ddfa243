#include "helper/clat/upgrade.h"

/* That release translated only its own address, and had each flow once, by its outside. */
struct old_key {
    struct in6_addr local, remote;
    __be16 port, remote_port;
    uint32_t protocol;
};

struct old_flow {
    struct in_addr remote;
    __be16 port, remote_port;
    uint32_t protocol, serial, used;
    uint8_t sent, received;
    uint16_t echo_size;
};

_Static_assert(sizeof(struct old_key) == 40 && sizeof(struct old_flow) == 24, "as released");

static const struct clat_destination *
find_destination(const struct plan *plan, const struct old_key *key, const struct old_flow *flow)
{
    FOR_EACH (planned, plan->ranges) {
        const struct clat_path *path = &planned->to.path;
        if (planned->status != RANGE_TRANSLATED || !IN6_ARE_ADDR_EQUAL(&path->source, &key->local))
            continue;
        const struct in6_addr remote =
            prefix_embed(&(struct prefix){path->prefix, path->prefix_length}, flow->remote);
        if (IN6_ARE_ADDR_EQUAL(&remote, &key->remote))
            return &planned->to;
    }
    return NULL;
}

static void add_flow(int fd, const struct clat_destination *to, struct in_addr address,
                     const struct old_key *key, const struct old_flow *flow)
{
    const uint16_t protocol = (uint16_t)key->protocol;
    struct clat_key inside = {address.s_addr, flow->remote.s_addr, flow->port, flow->remote_port,
                              protocol,       CLAT_INSIDE};
    struct clat_key outside = {to->path.id, flow->remote.s_addr, key->port, key->remote_port,
                               protocol,    CLAT_OUTSIDE};
    struct clat_entry state = {inside.local, inside.port, .used = flow->used};
    if (protocol == IPPROTO_UDP) {
        struct clat_key peer = outside;
        peer.side = CLAT_UDP_PEER;
        inside.remote = state.group = to->group;
        outside.remote = 0;
        bpf_map_update_elem(fd, &peer, &state, BPF_NOEXIST);
        state.beyond_dns = true;
    } else {
        state.sent = flow->sent;
        state.received = flow->received;
    }
    if (bpf_map_update_elem(fd, &outside, &state, BPF_NOEXIST) == 0)
        bpf_map_update_elem(fd, &inside, &(struct clat_entry){outside.local, .port = outside.port},
                            BPF_NOEXIST);
}

void upgrade_flows(const struct maps *old, const struct maps *new, const struct plan *plan)
{
    const struct map *flows = maps_find(old, "flows");
    struct old_key key;
    struct old_flow flow;
    if (!flows || flows->info.key_size != sizeof key || flows->info.value_size != sizeof flow)
        return;
    /* The old programs still run, and a walk begins again when its key is deleted. */
    uint32_t steps = 2 * flows->info.max_entries;
    for (const void *last = NULL; steps-- > 0 && bpf_map_get_next_key(flows->fd, last, &key) == 0;
         last = &key) {
        if (bpf_map_lookup_elem(flows->fd, &key, &flow) != 0)
            continue;
        const struct clat_destination *to = find_destination(plan, &key, &flow);
        if (to)
            add_flow(maps_fd(new, "flows"), to, plan->address, &key, &flow);
    }
}
