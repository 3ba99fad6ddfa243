#include "helper/clat/maps.h"

#include "helper/clat/filters.h"
#include "helper/clat/source.h"

#include <bpf/libbpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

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

static int store(const struct maps *maps, const char *name, const void *key, const void *value)
{
    return bpf_map_update_elem(maps_fd(maps, name), key, value, BPF_ANY) == 0 ? 0 : errno;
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

static void prune_ranges(const struct maps *maps, const struct plan *plan)
{
    const int fd = maps_fd(maps, "destinations");
    struct clat_range4 key, next;
    for (bool more = bpf_map_get_next_key(fd, NULL, &key) == 0; more; key = next) {
        more = bpf_map_get_next_key(fd, &key, &next) == 0;
        if (!has_range(plan, &key))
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

/* Older flows keep their path while its address is valid, and half of the map is for such paths. */
static void prune_paths(const struct maps *maps, const struct plan *plan)
{
    const int fd = maps_fd(maps, "paths_by_id");
    uint32_t id, next = 0, older = 0;
    for (bool more = bpf_map_get_next_key(fd, NULL, &id) == 0; more; id = next) {
        struct clat_path path;
        more = bpf_map_get_next_key(fd, &id, &next) == 0;
        if (has_path(plan, id) || bpf_map_lookup_elem(fd, &id, &path) != 0 ||
            (source_is_valid(&path.source) && ++older <= CLAT_MAX_PATHS / 2))
            continue;
        const struct clat_range6 key = key_of_path(&path);
        bpf_map_delete_elem(maps_fd(maps, "paths"), &key);
        bpf_map_delete_elem(fd, &id);
    }
}

static int write_range(const struct maps *maps, const struct planned_range *planned)
{
    const struct clat_path *path = &planned->to.path;
    const struct clat_range6 addresses = key_of_path(path);
    const struct clat_range4 range = key_of(planned);
    int error = 0;
    if (is_translated(planned) && (error = store(maps, "paths_by_id", &path->id, path)) == 0)
        error = store(maps, "paths", &addresses, path);
    return error ? error : store(maps, "destinations", &range, &planned->to);
}

int maps_write(const struct maps *maps, const struct plan *plan, const struct clat_pool *pool,
               const struct clat_settings *settings)
{
    const uint32_t only = 0;
    int error = store(maps, "pool", &only, pool);
    /* Backwards, so that no address falls for a moment to a wider range with another answer. */
    for (size_t i = plan->ranges.count; !error && i-- > 0;)
        error = write_range(maps, &plan->ranges.at[i]);
    if (error)
        return error;
    prune_ranges(maps, plan);
    prune_paths(maps, plan);
    return store(maps, "settings", &only, settings);
}

void maps_hold_ranges(const struct maps *maps, const struct plan *plan,
                      const struct clat_settings *settings)
{
    FOR_EACH (planned, plan->ranges) {
        if (!is_translated(planned) || filter_program(planned->to.uplink, HOOK_INGRESS))
            continue;
        const struct clat_range4 range = key_of(planned);
        struct clat_destination nowhere = planned->to;
        nowhere.uplink = 0;
        store(maps, "destinations", &range, &nowhere);
    }
    store(maps, "settings", &(uint32_t){0}, settings);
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
