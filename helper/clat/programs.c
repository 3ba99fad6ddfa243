#include "helper/clat/programs.h"

#include "common/tables.h"
#include "helper/clat/filters.h"
#include "helper/clat/upgrade.h"
#include "helper/netlink/links.h"
#include "helper/system/sysctl.h"

#include <bpf/libbpf.h>
#include <bsd/stdlib.h>
#include <errno.h>
#include <net/if_arp.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/sysinfo.h>
#include <unistd.h>

/* What the kernel takes for an entry of the table of flows, all of which it allocates at once. */
#define ENTRY_BYTES 96
/* They take at most this part of the host's memory, but must hold a default host's connections. */
#define MEMORY_SHARE 64
#define FEWEST_ENTRIES 65536

struct attachment {
    uint32_t ifindex;
    enum hook hook;
    const char *program; /* NULL for an uplink, whose type decides. */
};

struct attachments {
    LIST_FIELDS(struct attachment, 2 + MAX_UPLINKS);
};

static int open_maps_of(struct maps *maps, const struct attachment *attachment)
{
    const uint32_t id = filter_program(attachment->ifindex, attachment->hook);
    const int fd = id ? bpf_prog_get_fd_by_id(id) : -1;
    if (fd < 0)
        return id ? errno : ENOENT;
    const int error = maps_open(maps, fd);
    close(fd);
    return error;
}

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

static uint32_t entries_for_host(void)
{
    struct sysinfo host = {0};
    sysinfo(&host);
    const uint64_t share = (uint64_t)host.totalram * host.mem_unit / MEMORY_SHARE;
    uint32_t entries = CLAT_MOST_ENTRIES;
    while (entries > FEWEST_ENTRIES && (uint64_t)entries * ENTRY_BYTES > share)
        entries /= 2;
    return entries;
}

/* A table of flows of any size is better than an empty one. */
static int reuse_maps(struct bpf_object *object, const struct maps *maps)
{
    struct bpf_map *flows = bpf_object__find_map_by_name(object, "flows");
    struct bpf_map *wanted;
    bpf_map__set_max_entries(flows, entries_for_host());
    bpf_object__for_each_map (wanted, object) {
        const struct map *map = maps_find(maps, bpf_map__name(wanted));
        if (map && map->info.type == bpf_map__type(wanted) &&
            map->info.key_size == bpf_map__key_size(wanted) &&
            map->info.value_size == bpf_map__value_size(wanted) &&
            (wanted == flows || map->info.max_entries == bpf_map__max_entries(wanted)) &&
            bpf_map__reuse_fd(wanted, map->fd) != 0)
            return errno;
    }
    return 0;
}

static size_t object_size(void)
{
    return (uintptr_t)clat_object_end - (uintptr_t)clat_object;
}

static bool is_needed(const struct bpf_program *program, const struct attachments *attachments)
{
    FOR_EACH (attachment, *attachments)
        if (strcmp(attachment->program, bpf_program__name(program)) == 0)
            return true;
    return false;
}

static int choose_programs(struct attachments *attachments)
{
    FOR_EACH (attachment, *attachments) {
        struct link_entry link;
        const int error = link_find(attachment->ifindex, &link);
        if (error)
            return error;
        if (!attachment->program)
            attachment->program = link.type == ARPHRD_ETHER ? "pref64_ethernet" : "pref64_raw_ip";
    }
    return 0;
}

/* Gives the object, which the caller must close, and its maps. It takes over the old ones. */
static int load(const struct attachments *attachments, const struct maps *old,
                struct bpf_object **object, struct maps *maps)
{
    /* Before Linux 5.11, maps count as locked memory. */
    setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){RLIM_INFINITY, RLIM_INFINITY});
    libbpf_set_print(NULL);
    *object = bpf_object__open_mem(clat_object, object_size(), NULL);
    /* Before version 1, libbpf gives an error in place of the pointer. */
    int error = (int)-libbpf_get_error(*object);
    if (error) {
        *object = NULL;
        return error;
    }
    struct bpf_program *program;
    bpf_object__for_each_program (program, *object)
        bpf_program__set_autoload(program, is_needed(program, attachments));
    error = reuse_maps(*object, old);
    if (!error && bpf_object__load(*object) != 0)
        error = errno ? errno : EINVAL;
    bpf_object__for_each_program (program, *object)
        if (!error && is_needed(program, attachments))
            error = maps_open(maps, bpf_program__fd(program));
    return error;
}

static bool attach(const struct bpf_object *object, const struct attachments *attachments,
                   struct obstacle *obstacle)
{
    FOR_EACH (attachment, *attachments) {
        const struct bpf_program *program =
            bpf_object__find_program_by_name(object, attachment->program);
        const struct link_entry link = link_to_show(attachment->ifindex);
        if (!succeeded(
                obstacle, text_format("add a tc filter to %s", text_escape(link.name).s).s,
                filter_attach(attachment->ifindex, attachment->hook, bpf_program__fd(program))))
            return false;
    }
    return true;
}

static bool open_device_maps(struct maps *maps, uint32_t device)
{
    return device != 0 && open_maps_of(maps, &(struct attachment){device, HOOK_INGRESS, NULL}) == 0;
}

bool programs_read_counters(uint32_t device, struct counters *counters)
{
    struct maps maps = {0};
    const bool read = open_device_maps(&maps, device) && maps_read_counters(&maps, counters);
    maps_close(&maps);
    return read;
}

void programs_refuse_all(uint32_t device)
{
    struct maps maps = {0};
    if (open_device_maps(&maps, device))
        maps_clear_ranges(&maps);
    maps_close(&maps);
}

/*
 * The uplinks come first. One may refuse its filter every time, and any other change would wake
 * `watch`.
 */
static void list_attachments(struct attachments *attachments, const struct link_entry *device,
                             const struct clat_record *record)
{
    attachments->count = 0;
    FOR_EACH (link, record->links)
        attachments->at[attachments->count++] =
            (struct attachment){link->ifindex, HOOK_INGRESS, NULL};
    attachments->at[attachments->count++] =
        (struct attachment){device->ifindex, HOOK_INGRESS, "pref64_ingress"};
    attachments->at[attachments->count++] =
        (struct attachment){device->ifindex, HOOK_EGRESS, "pref64_egress"};
}

static struct clat_settings settings_for(const struct plan *plan, const struct link_entry *device)
{
    struct clat_settings settings = {.build = tables_checksum(clat_object, object_size()),
                                     .address = plan->address.s_addr,
                                     .device = device->ifindex,
                                     .peer = device->peer,
                                     .releases_routes = kernel_is_at_least("6.18"),
                                     .generation = arc4random(),
                                     .mark_count = (uint32_t)plan->marks.count};
    memcpy(settings.marks, plan->marks.at, plan->marks.count * sizeof *settings.marks);
    memcpy(settings.services, probed_services, sizeof probed_services);
    FOR_EACH (uplink, plan->uplinks)
        settings.uplinks[settings.uplink_count++] = uplink->ifindex;
    return settings;
}

/* Loads this build's programs, and puts them in place of any that are attached. */
static bool replace(struct attachments *attachments, const struct maps *old,
                    const struct plan *plan, const struct clat_pool *pool,
                    struct clat_settings settings, struct obstacle *obstacle)
{
    struct bpf_object *object = NULL;
    struct maps new = {0};
    /* The programs must find their maps filled, and some of those may be new. */
    bool good =
        succeeded(obstacle, "look an uplink up", choose_programs(attachments)) &&
        succeeded(obstacle, "load an eBPF program", load(attachments, old, &object, &new)) &&
        succeeded(obstacle, "fill an eBPF map", maps_forget_plan(&new)) &&
        succeeded(obstacle, "fill an eBPF map", maps_write(&new, plan, pool, settings));
    if (good) {
        upgrade_flows(old, &new, plan);
        good = attach(object, attachments, obstacle);
    }
    bpf_object__close(object);
    maps_close(&new);
    return good;
}

bool programs_set_up(const struct plan *plan, const struct clat_pool *pool,
                     const struct link_entry *device, struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    const struct clat_settings settings = settings_for(plan, device);
    struct clat_settings present;
    struct attachments attachments;
    struct maps maps = {0};
    list_attachments(&attachments, device, record);
    const bool all_attached = open_maps(&maps, &attachments) == 0;
    const bool same_build = maps_read_settings(&maps, &present) && present.build == settings.build;
    bool good = true;
    if (!all_attached || !same_build) {
        /* A new build is named only when all its programs are attached. */
        struct clat_settings unfinished = settings;
        unfinished.build = same_build ? settings.build : 0;
        unfinished.generation++;
        if (same_build)
            maps_hold_ranges(&maps, plan, &unfinished);
        good = replace(&attachments, &maps, plan, pool, unfinished, obstacle);
        maps_close(&maps);
        good = good && succeeded(obstacle, "open an eBPF map", open_maps(&maps, &attachments));
    }
    good = good && succeeded(obstacle, "fill an eBPF map", maps_write(&maps, plan, pool, settings));
    if (good)
        maps_read_counters(&maps, &record->counters);
    maps_close(&maps);
    return good;
}
