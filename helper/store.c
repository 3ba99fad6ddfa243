#include "helper/store.h"

#include "common/clock.h"
#include "helper/discovery/check.h"
#include "helper/discovery/plan.h"
#include "helper/publish.h"
#include "helper/reconcile.h"
#include "helper/report.h"
#include "helper/selection.h"
#include "helper/system/files.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static int lock_file = -1;
static bool watching;

bool store_open(void)
{
    /* Not readable by others, or any user could hold the lock for ever. */
    lock_file = open(LOCK_PATH, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (lock_file < 0)
        complain("cannot write in " RUN_DIR ": %s%s", strerror(errno),
                 errno == EACCES || errno == ENOENT ? "; run this as root" : "");
    return lock_file >= 0;
}

bool store_is_intact(void)
{
    struct stat file;
    return fstat(lock_file, &file) == 0 && file.st_nlink > 0;
}

static bool held_by_another(int fd, uint32_t lease)
{
    struct flock range = {.l_type = F_WRLCK, .l_whence = SEEK_SET, .l_start = lease, .l_len = 1};
    return fcntl(fd, F_GETLK, &range) == 0 && range.l_type != F_UNLCK;
}

bool store_is_watched(void)
{
    const int fd = open(LOCK_PATH, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    if (fd < 0)
        return false;
    const bool watched = held_by_another(fd, LEASE_WATCH);
    close(fd);
    return watched;
}

static int lock_byte(uint32_t lease, int command, short type)
{
    struct flock range = {.l_type = type, .l_whence = SEEK_SET, .l_start = lease, .l_len = 1};
    return (int)TEMP_FAILURE_RETRY(fcntl(lock_file, command, &range));
}

bool store_lease(uint32_t lease, bool wait)
{
    const bool taken = lock_byte(lease, wait ? F_SETLKW : F_SETLK, F_WRLCK) == 0;
    if (!taken && wait)
        complain("cannot lock " LOCK_PATH ": %s", strerror(errno));
    watching |= taken && lease == LEASE_WATCH;
    return taken;
}

void store_release(uint32_t lease)
{
    lock_byte(lease, F_SETLK, F_UNLCK);
}

static void use_stored_settings(struct world *world)
{
    struct fault fault;
    struct state *state = &world->state;
    if (state->has_settings && config_parse(&world->config, &state->settings, &fault))
        return;
    /* The file that we could not read may be the one that says enabled = no. */
    state->has_settings = false;
    config_parse(&world->config, &(struct bytes){0}, &fault);
    world->config.enabled = false;
}

static uint64_t time_asleep(void)
{
    struct timespec awake;
    clock_gettime(CLOCK_MONOTONIC, &awake);
    const uint64_t awake_ms = SECONDS(awake.tv_sec) + (uint64_t)awake.tv_nsec / 1000000;
    const uint64_t now = clock_now();
    return now > awake_ms ? now - awake_ms : 0;
}

bool store_gather(struct world *world)
{
    const int error = network_read(&world->network);
    if (error) {
        complain("cannot list the network interfaces: %s", strerror(error));
        return false;
    }
    state_read(&world->state);
    use_stored_settings(world);
    query_system_servers(&world->system_servers);
    world->watched = watching || (lock_file >= 0 && held_by_another(lock_file, LEASE_WATCH));
    world->slept = time_asleep();
    world->now = clock_now();
    return true;
}

bool store_begin(struct world *world)
{
    if (!store_is_intact()) {
        complain(LOCK_PATH " has been removed; start pref64 again");
        return false;
    }
    if (!store_lease(LEASE_TRANSACTION, true))
        return false;
    if (!store_gather(world)) {
        store_release(LEASE_TRANSACTION);
        return false;
    }
    reconcile(world);
    plan_inquiries(world);
    return true;
}

bool store_apply_config(struct world *world)
{
    static struct text last_complaint; /* A lingering run reads the file each time that it wakes. */
    struct state *state = &world->state;
    const uint64_t trust = config_trust_fingerprint(&world->config);
    struct bytes text;
    struct fault fault;
    const bool good = file_read_text(CONFIG_PATH, CONFIG_MAX_SIZE, &text, &fault) &&
                      config_parse(&world->config, &text, &fault);
    const struct text complaint = good ? text_format("%s", "") : fault_show(CONFIG_PATH, &fault);
    if (good) {
        bytes_free(&state->settings);
        state->settings = bytes_copy(text.data, text.size);
        state->has_settings = true;
        FOR_EACH (offer, state->offers)
            if (trust != config_trust_fingerprint(&world->config))
                offer->validation = VALIDATION_NOT_TRIED;
        plan_inquiries(world);
    } else {
        use_stored_settings(world);
    }
    if (!good && strcmp(complaint.s, last_complaint.s) != 0)
        complain("%s (%s)", complaint.s,
                 state->has_settings ? "the last good settings stay in use"
                                     : "nothing is synthesized until this is mended");
    last_complaint = complaint;
    bytes_free(&text);
    return good;
}

bool store_commit(struct world *world)
{
    static struct choices before;
    before.count = world->state.choices.count;
    memcpy(before.at, world->state.choices.at, before.count * sizeof before.at[0]);
    plan_inquiries(world);
    selection_choose(world);
    check_plan(world);
    const bool published = publish(world);
    if (published)
        report_changes(&before, &world->state.choices);
    store_release(LEASE_TRANSACTION);
    return published;
}
