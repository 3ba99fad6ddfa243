#include "helper/clat/sync.h"

#include "common/clock.h"
#include "common/snapshot.h"
#include "helper/clat/filters.h"
#include "helper/clat/ipv4.h"
#include "helper/clat/ports.h"
#include "helper/clat/programs.h"
#include "helper/clat/source.h"
#include "helper/system/files.h"
#include "helper/system/hosts_line.h"
#include "helper/util/notation.h"

#include <errno.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define CLAT_LOCK_PATH ROOT "/run/pref64-clat.lock"

static struct plan plan;
static struct clat_pool pool;

static bool is_wanted(const struct cache *cache, struct obstacle *obstacle)
{
    if (!hosts_line_names("pref64"))
        return obstruct(obstacle, CLAT_NOT_NEEDED, "", "pref64 is not on the hosts line");
    if (cache->flags & CACHE_NO_SOCKETS)
        return obstruct(obstacle, CLAT_NOT_NEEDED, "", "the settings say sockets = no");
    return ipv4_is_lacking(device_find().ifindex, cache->flags & CACHE_ALWAYS, obstacle) &&
           (cache_active(cache) || obstruct(obstacle, CLAT_WAITING, "", "there is no prefix"));
}

/* A link keeps its filter when the route moves, since replies to open connections come by it. */
static int note_uplinks(struct clat_record *record)
{
    bool changed = false;
    REMOVE_IF(link, record->links, link_facts(link->ifindex).ifindex == 0);
    FOR_EACH (uplink, plan.uplinks) {
        struct filtered_link *known = NULL;
        FOR_EACH (link, record->links)
            known = link->ifindex == uplink->ifindex ? link : known;
        if (known && filter_program(known->ifindex, HOOK_INGRESS))
            continue;
        if (!known && (known = APPEND(record->links)))
            *known = (struct filtered_link){uplink->ifindex, false};
        if (!known)
            return ENOSPC;
        known->made_qdisc |= !filter_has_qdisc(uplink->ifindex);
        changed = true;
    }
    return changed ? record_save(record) : 0;
}

/* The route comes last, when all that it leads to is in place. */
static bool put_to_use(const struct link_facts *device, struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    return ipv4_choose_address(device->ifindex, &record->address, obstacle) &&
           programs_set_up(&plan, &pool, device, record) &&
           succeeded(obstacle, "add an address",
                     ipv4_set_address(device->ifindex, record->address)) &&
           succeeded(obstacle, "add a route",
                     ipv4_set_routes(device->ifindex, record->address, &plan));
}

/* The label comes first, because the plan depends on the source that a socket would get. */
static bool prepare(struct clat_record *record, const struct cache *cache)
{
    struct obstacle *obstacle = &record->obstacle;
    return succeeded(obstacle, "write in /run", record_exists() ? 0 : record_save(record)) &&
           succeeded(obstacle, "label an address", source_set_apart(cache->clat_source)) &&
           plan_make(&plan, cache, obstacle);
}

static bool bring_up(struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    struct link_facts device;
    record->uplink = plan.uplinks.at[0].ifindex;
    record->mtu = plan.route_mtu;
    return succeeded(obstacle, "make a veth pair", device_set_up(plan.device_mtu, &device)) &&
           succeeded(obstacle, "reserve ports", ports_set_up(record, plan.shares_address, &pool)) &&
           succeeded(obstacle, "note the uplinks", note_uplinks(record)) &&
           put_to_use(&device, record);
}

/* Returns 0 or an errno value. */
static int take_down(struct clat_record *record)
{
    int error = source_set_apart(NULL);
    if (error || (!device_find().ifindex && record->links.count == 0 &&
                  port_set_is_empty(&record->ports.added)))
        return error;
    error = ipv4_set_routes(device_find().ifindex, record->address, NULL);
    FOR_EACH (link, record->links)
        error = error ? error : filter_detach(link->ifindex, link->made_qdisc);
    error = error ? error : device_remove();
    error = error ? error : ports_release(&record->ports);
    if (!error)
        record->links.count = 0;
    return error;
}

/*
 * A link that flaps takes its routes and prefixes with it for a moment, so the flows are kept. So
 * is the address while there is a prefix, because masqueraded connections end with it.
 */
static int pause_for(struct clat_record *record, const struct cache *cache)
{
    const uint32_t device = device_find().ifindex;
    if (!device)
        return take_down(record);
    const int error = ipv4_set_routes(device, record->address, NULL);
    return error || cache_active(cache) ? error
                                        : ipv4_set_address(device, (struct in_addr){INADDR_ANY});
}

static void follow(struct clat_record *record, const struct cache *cache)
{
    struct obstacle *obstacle = &record->obstacle;
    const bool existed = device_find().ifindex != 0;
    if (is_wanted(cache, obstacle) && prepare(record, cache) && bring_up(record))
        *obstacle = (struct obstacle){.state = CLAT_UP};
    else if (obstacle->state == CLAT_NOT_NEEDED)
        succeeded(obstacle, "take the CLAT down", take_down(record));
    else if (obstacle->state == CLAT_WAITING)
        succeeded(obstacle, "take the CLAT's route away", pause_for(record, cache));
    else if (existed)
        pause_for(record, cache);
    else
        take_down(record);
    record->time = clock_now();
    record->prefixes = record_prefixes(cache);
}

static void log_change(const struct clat_record *old, const struct clat_record *new)
{
    const enum clat_state was = old->obstacle.state, is = new->obstacle.state;
    if (is == CLAT_FAILED && strcmp(old->obstacle.reason.s, new->obstacle.reason.s) != 0)
        complain("the CLAT is down: %s; %s", new->obstacle.reason.s, new->obstacle.fix.s);
    else if (is == CLAT_UP && (was != CLAT_UP || old->uplink != new->uplink))
        say("The CLAT is up as %s, over %s", show_ipv4(new->address).s,
            text_escape(link_facts(new->uplink).name).s);
    else if (was == CLAT_UP && is != CLAT_UP)
        say("The CLAT is down: %s", new->obstacle.reason.s);
}

static bool follow_cache(struct clat_record *record)
{
    const struct clat_record old = *record;
    struct snapshot snapshot;
    const bool read = snapshot_read(&snapshot) == CACHE_OK;
    follow(record, read ? &snapshot.cache : &(struct cache){0});
    if (read)
        snapshot_release(&snapshot);
    log_change(&old, record);
    const int error = record_save(record);
    if (error)
        complain("cannot record the CLAT's state: %s", strerror(error));
    return !error && record->obstacle.state != CLAT_FAILED;
}

static bool remove_all(struct clat_record *record)
{
    const int error = take_down(record);
    if (error)
        complain("cannot take the CLAT down: %s", strerror(error));
    else
        record_remove();
    return !error;
}

static bool run_step(bool may_follow)
{
    static struct clat_record record;
    /* Without a record, a device of that name is another's: a chroot shares its host's network. */
    if (!(may_follow && clat_is_chosen()) && !record_exists())
        return true;
    const int lock = file_lock(CLAT_LOCK_PATH);
    if (lock < 0)
        return false;
    record_load(&record);
    const bool good = may_follow && clat_is_chosen() ? follow_cache(&record) : remove_all(&record);
    close(lock);
    return good;
}

bool clat_sync(void)
{
    return run_step(true);
}

bool clat_remove(void)
{
    return run_step(false);
}

static bool try_here(struct clat_record *record)
{
    struct obstacle *obstacle = &record->obstacle;
    struct link_facts device;
    plan.device_mtu = plan.route_mtu = 1500;
    if (!succeeded(obstacle, "make a network namespace to try it in",
                   unshare(CLONE_NEWNET) == 0 ? 0 : errno) ||
        !succeeded(obstacle, "make a veth pair", device_set_up(plan.device_mtu, &device)))
        return false;
    record->links.at[record->links.count++].ifindex = device.peer;
    return put_to_use(&device, record);
}

bool clat_try(struct obstacle *obstacle)
{
    struct clat_record *record =
        mmap(NULL, sizeof *record, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (record == MAP_FAILED)
        return succeeded(obstacle, "get memory", errno);
    obstruct(&record->obstacle, CLAT_FAILED, USE_THE_SHIM, "a process that tried it was killed");
    int status = -1;
    const pid_t child = fork();
    if (child == 0)
        _exit(try_here(record) ? EXIT_YES : EXIT_NO);
    if (succeeded(&record->obstacle, "start a process", child < 0 ? errno : 0))
        waitpid(child, &status, 0);
    *obstacle = record->obstacle;
    munmap(record, sizeof *record);
    return status == 0;
}
