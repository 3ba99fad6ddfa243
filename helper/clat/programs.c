#include "helper/clat/programs.h"

#include "common/tables.h"
#include "helper/clat/filters.h"

#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <bsd/string.h>
#include <errno.h>
#include <net/if_arp.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#define MAX_MAPS 16

struct map {
    int fd;
    struct bpf_map_info info;
};

/* Nothing is pinned. A later process finds the maps through the programs of the filters. */
struct maps {
    LIST_FIELDS(struct map, MAX_MAPS);
};

struct attachment {
    uint32_t ifindex;
    enum hook hook;
    const char *program;
};

static const struct map *find_map(const struct maps *maps, const char *name)
{
    FOR_EACH (map, *maps)
        if (strcmp(map->info.name, name) == 0)
            return map;
    return NULL;
}

static int map_fd(const struct maps *maps, const char *name)
{
    const struct map *map = find_map(maps, name);
    return map ? map->fd : -1;
}

static void close_maps(struct maps *maps)
{
    FOR_EACH (map, *maps)
        close(map->fd);
    maps->count = 0;
}

/* Returns 0 or an errno value: ESTALE if another map of that name has been opened before. */
static int open_map(struct maps *maps, uint32_t id)
{
    struct map map = {.fd = bpf_map_get_fd_by_id(id)};
    if (map.fd < 0)
        return errno;
    uint32_t size = sizeof map.info;
    bpf_obj_get_info_by_fd(map.fd, &map.info, &size);
    const struct map *known = find_map(maps, map.info.name);
    struct map *slot = known ? NULL : APPEND(*maps);
    if (slot)
        *slot = map;
    else
        close(map.fd);
    return known && known->info.id != id ? ESTALE : 0;
}

static int open_maps_of(struct maps *maps, const struct attachment *attachment)
{
    uint32_t ids[MAX_MAPS];
    struct bpf_prog_info info = {.nr_map_ids = COUNT(ids), .map_ids = (uintptr_t)ids};
    const uint32_t id = filter_program(attachment->ifindex, attachment->hook);
    const int fd = id ? bpf_prog_get_fd_by_id(id) : -1;
    if (fd < 0)
        return id ? errno : ENOENT;
    int error = bpf_obj_get_info_by_fd(fd, &info, &(uint32_t){sizeof info}) == 0 ? 0 : errno;
    close(fd);
    for (size_t i = 0; !error && i < info.nr_map_ids && i < COUNT(ids); i++)
        error = open_map(maps, ids[i]);
    return error;
}

struct attachments {
    LIST_FIELDS(struct attachment, 2 + MAX_UPLINKS);
};

/* Opens the maps of all that are in place. Gives the last error. */
static int open_maps(struct maps *maps, const struct attachments *attachments)
{
    int last = 0;
    FOR_EACH (attachment, *attachments) {
        const int error = open_maps_of(maps, attachment);
        last = error ? error : last;
    }
    return last;
}

static int reuse_maps(struct bpf_object *object, const struct maps *maps)
{
    struct bpf_map *wanted;
    bpf_object__for_each_map (wanted, object) {
        const struct map *map = find_map(maps, bpf_map__name(wanted));
        if (map && map->info.type == bpf_map__type(wanted) &&
            map->info.key_size == bpf_map__key_size(wanted) &&
            map->info.value_size == bpf_map__value_size(wanted) &&
            map->info.max_entries == bpf_map__max_entries(wanted) &&
            bpf_map__reuse_fd(wanted, map->fd) != 0)
            return errno;
    }
    return 0;
}

static size_t object_size(void)
{
    return (uintptr_t)clat_object_end - (uintptr_t)clat_object;
}

static bool load_and_attach(const struct maps *maps, const struct attachments *attachments,
                            struct obstacle *obstacle)
{
    /* Before Linux 5.11, maps count as locked memory. */
    setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY});
    libbpf_set_print(NULL);
    struct bpf_object *object = bpf_object__open_mem(clat_object, object_size(), NULL);
    int error = object ? reuse_maps(object, maps) : errno;
    if (!error && bpf_object__load(object) != 0)
        error = errno;
    bool good = succeeded(obstacle, "load an eBPF program", error);
    FOR_EACH (attachment, *attachments) {
        if (!good)
            break;
        const struct bpf_program *program =
            bpf_object__find_program_by_name(object, attachment->program);
        error = filter_attach(attachment->ifindex, attachment->hook, bpf_program__fd(program));
        const struct link_facts link = link_facts(attachment->ifindex);
        good = succeeded(obstacle, text_format("add a tc filter to %s", text_escape(link.name).s).s,
                         error);
    }
    bpf_object__close(object);
    return good;
}

/* Deletes the entries for which is_planned is false. */
static void prune(int fd, const struct plan *plan,
                  bool (*is_planned)(const struct plan *, const void *key))
{
    struct clat_range6 key, next;
    bool more = bpf_map_get_next_key(fd, NULL, &key) == 0;
    for (; more; key = next) {
        more = bpf_map_get_next_key(fd, &key, &next) == 0;
        if (!is_planned(plan, &key))
            bpf_map_delete_elem(fd, &key);
    }
}

static struct clat_range4 key_of(const struct planned_range *planned)
{
    return (struct clat_range4){CLAT_MARK_BITS + planned->range.length, planned->mark,
                                planned->range.address.s_addr};
}

static bool has_range(const struct plan *plan, const void *key)
{
    FOR_EACH (planned, plan->ranges) {
        const struct clat_range4 range = key_of(planned);
        if (memcmp(&range, key, sizeof range) == 0)
            return true;
    }
    return false;
}

static bool has_prefix(const struct plan *plan, const void *key)
{
    const struct clat_range6 *wanted = key;
    FOR_EACH (planned, plan->ranges)
        if (planned->to.prefix_length == wanted->length &&
            IN6_ARE_ADDR_EQUAL(&planned->to.prefix, &wanted->address))
            return true;
    return false;
}

static int write_ranges(const struct maps *maps, const struct plan *plan)
{
    const int destinations = map_fd(maps, "destinations"), prefixes = map_fd(maps, "prefixes");
    /* Backwards, so that no address falls for a moment to a wider range with another answer. */
    for (size_t i = plan->ranges.count; i-- > 0;) {
        const struct planned_range *planned = &plan->ranges.at[i];
        const struct clat_range4 range = key_of(planned);
        const struct clat_range6 prefix = {planned->to.prefix_length, planned->to.prefix};
        if (bpf_map_update_elem(destinations, &range, &planned->to, BPF_ANY) != 0 ||
            (is_translated(planned) &&
             bpf_map_update_elem(prefixes, &prefix, &prefix.length, BPF_ANY) != 0))
            return errno;
    }
    prune(destinations, plan, has_range);
    prune(prefixes, plan, has_prefix);
    return 0;
}

/*
 * A new uplink needs a filter, and the verifier takes long over that. Meanwhile the packets for it
 * are dropped, by sending them to no link, or they would still take the old one.
 */
static void hold_ranges(const struct maps *maps, const struct plan *plan)
{
    FOR_EACH (planned, plan->ranges) {
        if (!is_translated(planned) || filter_program(planned->to.uplink, HOOK_INGRESS))
            continue;
        const struct clat_range4 range = key_of(planned);
        struct clat_destination nowhere = planned->to;
        nowhere.uplink = 0;
        bpf_map_update_elem(map_fd(maps, "destinations"), &range, &nowhere, BPF_ANY);
    }
}

static bool read_counters(const struct maps *maps, uint64_t counters[CLAT_COUNTERS])
{
    const int processors = libbpf_num_possible_cpus();
    if (processors <= 0)
        return false;
    uint64_t *values = must(calloc((size_t)processors, sizeof *values));
    uint32_t key = 0;
    for (; key < CLAT_COUNTERS && bpf_map_lookup_elem(map_fd(maps, "counters"), &key, values) == 0;
         key++) {
        counters[key] = 0;
        for (int i = 0; i < processors; i++)
            counters[key] += values[i];
    }
    free(values);
    return key == CLAT_COUNTERS;
}

bool programs_read_counters(uint64_t counters[CLAT_COUNTERS])
{
    struct maps maps = {0};
    const struct attachment attachment = {device_find().ifindex, HOOK_INGRESS, NULL};
    const bool read = attachment.ifindex != 0 && open_maps_of(&maps, &attachment) == 0 &&
                      read_counters(&maps, counters);
    close_maps(&maps);
    return read;
}

bool programs_set_up(const struct plan *plan, const struct link_facts *device,
                     struct clat_record *record)
{
    const uint32_t key = 0;
    struct obstacle *obstacle = &record->obstacle;
    struct attachments attachments = {2,
                                      {{device->ifindex, HOOK_INGRESS, "pref64_ingress"},
                                       {device->ifindex, HOOK_EGRESS, "pref64_egress"}}};
    FOR_EACH (link, record->links)
        attachments.at[attachments.count++] = (struct attachment){
            link->ifindex, HOOK_INGRESS,
            link_facts(link->ifindex).type == ARPHRD_ETHER ? "pref64_ethernet" : "pref64_raw_ip"};
    struct clat_settings old = {0};
    struct clat_settings settings = {.build = tables_checksum(clat_object, object_size()),
                                     .address = record->address.s_addr,
                                     .device = device->ifindex,
                                     .peer = device->peer,
                                     .first_port = record->ports.first,
                                     .port_count = record->ports.count,
                                     .mark_count = (uint32_t)plan->marks.count};
    memcpy(settings.marks, plan->marks.at, plan->marks.count * sizeof *settings.marks);

    struct maps maps = {0};
    bool good = true;
    const int error = open_maps(&maps, &attachments);
    const struct map *found = find_map(&maps, "settings");
    const bool same_build = found && found->info.value_size == sizeof old &&
                            bpf_map_lookup_elem(found->fd, &key, &old) == 0 &&
                            old.build == settings.build;
    if (error && same_build)
        hold_ranges(&maps, plan);
    if (error || !same_build) {
        good = load_and_attach(&maps, &attachments, obstacle);
        close_maps(&maps);
        good = good && succeeded(obstacle, "open an eBPF map", open_maps(&maps, &attachments));
    }
    good = good && succeeded(obstacle, "fill an eBPF map", write_ranges(&maps, plan)) &&
           succeeded(obstacle, "fill an eBPF map",
                     -bpf_map_update_elem(map_fd(&maps, "settings"), &key, &settings, BPF_ANY));
    if (good)
        read_counters(&maps, record->counters);
    close_maps(&maps);
    return good;
}
