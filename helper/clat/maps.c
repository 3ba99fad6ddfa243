#include "helper/clat/maps.h"

#include "common/tables.h"
#include "helper/clat/filters.h"
#include "helper/netlink/routes.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define REFILL_TRIES 10
#define LONGEST_TICK_MS 10

const struct map *maps_find(const struct maps *maps, const char *name)
{
    FOR_EACH (map, *maps)
        if (strcmp(map->info.name, name) == 0)
            return map;
    return NULL;
}

int maps_fd(const struct maps *maps, const char *name)
{
    const struct map *map = maps_find(maps, name);
    return map ? map->fd : -1;
}

void maps_close(struct maps *maps)
{
    FOR_EACH (map, *maps)
        close(map->fd);
    maps->count = 0;
}

static int open_map(struct maps *maps, uint32_t id)
{
    struct map map = {.fd = bpf_map_get_fd_by_id(id)};
    if (map.fd < 0)
        return errno;
    uint32_t size = sizeof map.info;
    bpf_obj_get_info_by_fd(map.fd, &map.info, &size);
    const struct map *known = maps_find(maps, map.info.name);
    struct map *slot = known ? NULL : APPEND(*maps);
    if (slot)
        *slot = map;
    else
        close(map.fd);
    return known && known->info.id != id ? ESTALE : 0;
}

int maps_open(struct maps *maps, int program)
{
    uint32_t ids[MAX_MAPS];
    struct bpf_prog_info info = {.nr_map_ids = COUNT(ids), .map_ids = (uintptr_t)ids};
    int error = bpf_obj_get_info_by_fd(program, &info, &(uint32_t){sizeof info}) == 0 ? 0 : errno;
    for (size_t i = 0; !error && i < info.nr_map_ids && i < COUNT(ids); i++)
        error = open_map(maps, ids[i]);
    return error;
}

/*
 * Newer kernels take an entry from a small reserve. One that cannot interrupt itself, as User-Mode
 * Linux cannot, refills that only at its next tick.
 */
static int store(const struct maps *maps, const char *name, const void *key, const void *value)
{
    for (int tries = 1; bpf_map_update_elem(maps_fd(maps, name), key, value, BPF_ANY) != 0;
         tries++) {
        if (errno != ENOMEM || tries == REFILL_TRIES)
            return errno;
        poll(NULL, 0, LONGEST_TICK_MS);
    }
    return 0;
}

static struct clat_range4 key_of(const struct planned_range *planned)
{
    return (struct clat_range4){CLAT_MARK_BITS + planned->range.length, planned->mark,
                                planned->range.address.s_addr};
}

static bool has_range(const struct plan *plan, const struct clat_range4 *key)
{
    FOR_EACH (planned, plan->ranges) {
        const struct clat_range4 range = key_of(planned);
        if (memcmp(&range, key, sizeof range) == 0)
            return true;
    }
    return false;
}

/* Without a plan, it deletes them all. */
static void prune_ranges(const struct maps *maps, const struct plan *plan)
{
    const int fd = maps_fd(maps, "destinations");
    struct clat_range4 key, next;
    for (bool more = bpf_map_get_next_key(fd, NULL, &key) == 0; more; key = next) {
        more = bpf_map_get_next_key(fd, &key, &next) == 0;
        if (!plan || !has_range(plan, &key))
            bpf_map_delete_elem(fd, &key);
    }
}

static struct clat_range6 key_of_path(const struct clat_path *path)
{
    return (struct clat_range6){CLAT_LOCAL_BITS + path->prefix_length, path->source, path->prefix};
}

static bool has_path(const struct plan *plan, uint32_t id)
{
    FOR_EACH (planned, plan->ranges)
        if (planned->to.path.id == id)
            return true;
    return false;
}

/* Where the flows of an older path go on. All zero if they follow the new ones. */
static struct clat_hop kept_hop(const struct plan *plan, const struct clat_path *path,
                                uint32_t link)
{
    FOR_EACH (kept, plan->kept_hops)
        if (kept->hop.uplink == link &&
            prefix_equal(&kept->prefix, &(struct prefix){path->prefix, path->prefix_length}))
            return kept->hop;
    return (struct clat_hop){0};
}

/* Older flows keep their path while its address is valid, and half of the map is for such paths. */
static int update_older_paths(const struct maps *maps, const struct plan *plan)
{
    const int fd = maps_fd(maps, "paths_by_id");
    uint32_t id, next = 0, older = 0;
    for (bool more = bpf_map_get_next_key(fd, NULL, &id) == 0; more; id = next) {
        struct clat_path path;
        uint32_t link;
        more = bpf_map_get_next_key(fd, &id, &next) == 0;
        if (has_path(plan, id) || bpf_map_lookup_elem(fd, &id, &path) != 0)
            continue;
        int error = route_find_owner(&path.source, &link);
        const struct clat_hop hop = kept_hop(plan, &path, link);
        if (!error && (link == 0 || ++older > CLAT_MAX_PATHS / 2)) {
            const struct clat_range6 key = key_of_path(&path);
            bpf_map_delete_elem(maps_fd(maps, "paths"), &key);
            bpf_map_delete_elem(fd, &id);
        } else if (!error && memcmp(&hop, &path.hop, sizeof hop) != 0) {
            path.hop = hop;
            error = store(maps, "paths_by_id", &id, &path);
        }
        if (error)
            return error;
    }
    return 0;
}

static int write_range(const struct maps *maps, const struct planned_range *planned)
{
    const struct clat_path *path = &planned->to.path;
    const struct clat_range6 addresses = key_of_path(path);
    const struct clat_range4 range = key_of(planned);
    int error = 0;
    if (planned->status == RANGE_TRANSLATED &&
        (error = store(maps, "paths_by_id", &path->id, path)) == 0)
        error = store(maps, "paths", &addresses, path);
    return error ? error : store(maps, "destinations", &range, &planned->to);
}

bool maps_read_settings(const struct maps *maps, struct clat_settings *settings)
{
    const struct map *map = maps_find(maps, "settings");
    return map && map->info.value_size == sizeof *settings &&
           bpf_map_lookup_elem(map->fd, &(uint32_t){0}, settings) == 0;
}

int maps_forget_plan(const struct maps *maps)
{
    struct clat_settings settings;
    if (!maps_read_settings(maps, &settings))
        return ENOENT;
    settings.plan = 0;
    return store(maps, "settings", &(uint32_t){0}, &settings);
}

static int write_plan(const struct maps *maps, const struct plan *plan,
                      const struct clat_pool *pool)
{
    int error = maps_forget_plan(maps);
    if (!error)
        error = store(maps, "pool", &(uint32_t){0}, pool);
    /* Backwards, so that no address falls for a moment to a wider range with another answer. */
    for (size_t i = plan->ranges.count; !error && i-- > 0;)
        error = write_range(maps, &plan->ranges.at[i]);
    if (!error)
        prune_ranges(maps, plan);
    return error;
}

int maps_write(const struct maps *maps, const struct plan *plan, const struct clat_pool *pool,
               struct clat_settings settings)
{
    struct clat_settings present;
    settings.plan = tables_checksum(plan->ranges.at, plan->ranges.count * sizeof *plan->ranges.at) +
                    tables_checksum(pool, sizeof *pool);
    const bool is_written = maps_read_settings(maps, &present) && present.plan == settings.plan;
    int error = is_written ? 0 : write_plan(maps, plan, pool);
    if (!error)
        error = update_older_paths(maps, plan);
    return error ? error : store(maps, "settings", &(uint32_t){0}, &settings);
}

void maps_hold_ranges(const struct maps *maps, const struct plan *plan,
                      const struct clat_settings *settings)
{
    maps_forget_plan(maps);
    FOR_EACH (planned, plan->ranges) {
        if (planned->status != RANGE_TRANSLATED ||
            filter_program(planned->to.hop.uplink, HOOK_INGRESS))
            continue;
        const struct clat_range4 range = key_of(planned);
        struct clat_destination nowhere = planned->to;
        nowhere.hop.uplink = 0;
        store(maps, "destinations", &range, &nowhere);
    }
    update_older_paths(maps, plan);
    store(maps, "settings", &(uint32_t){0}, settings);
}

void maps_clear_ranges(const struct maps *maps)
{
    if (maps_forget_plan(maps) == 0)
        prune_ranges(maps, NULL);
}

bool maps_read_counters(const struct maps *maps, struct counters *counters)
{
    const struct map *map = maps_find(maps, "counters");
    const int processors = libbpf_num_possible_cpus();
    /* Until the step has run after an upgrade, it is the older release's. */
    if (processors <= 0 || !map || map->info.max_entries != CLAT_COUNTERS)
        return false;
    uint64_t *values = must(calloc((size_t)processors, sizeof *values));
    uint32_t key = 0;
    for (; key < CLAT_COUNTERS && bpf_map_lookup_elem(map->fd, &key, values) == 0; key++) {
        counters->each[key] = 0;
        for (int i = 0; i < processors; i++)
            counters->each[key] += values[i];
    }
    free(values);
    counters_add_up(counters);
    return key == CLAT_COUNTERS;
}
