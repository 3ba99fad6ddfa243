#include "helper/store/store.h"

#include "common/clock.h"
#include "helper/net/clat.h"
#include "helper/net/managers.h"
#include "helper/net/network.h"
#include "helper/net/query.h"
#include "helper/net/validate.h"
#include "helper/policy/learn.h"
#include "helper/policy/stored.h"
#include "helper/store/lock.h"
#include "helper/store/log.h"
#include "helper/system/files.h"
#include "helper/system/privilege.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static struct offers offers_before; /* As the transaction found them, for the log. */

static bool hand_over_folder(void)
{
    const struct account account = privilege_account();
    if ((mkdir(RUN_DIR, 0755) != 0 && errno != EEXIST) || chmod(RUN_DIR, 0755) != 0)
        return false;
    /* Where root is the only user, it keeps the folder. */
    if (lchown(RUN_DIR, account.user, account.group) != 0)
        return account.user != account.known_user;
    return lchown(LOCK_PATH, account.user, account.group) == 0 || errno == ENOENT;
}

bool store_open(void)
{
    if (geteuid() == 0 && !hand_over_folder()) {
        complain("cannot set up " RUN_DIR ": %s", strerror(errno));
        return false;
    }
    return privilege_drop() && lock_open();
}

void store_read_state(struct state *state)
{
    struct bytes image;
    file_read(STATE_PATH, STATE_MAX_SIZE, &image);
    state_decode(state, &image);
    bytes_free(&image);
}

static uint64_t time_asleep(void)
{
    struct timespec awake;
    clock_gettime(CLOCK_MONOTONIC, &awake);
    const uint64_t awake_ms = SECONDS(awake.tv_sec) + (uint64_t)awake.tv_nsec / 1000000;
    const uint64_t now = clock_now();
    return now > awake_ms ? now - awake_ms : 0;
}

static bool read_routes(struct world *world)
{
    const int error = network_read_routes(world);
    if (error)
        complain("cannot look a route up: %s", strerror(error));
    return !error;
}

bool store_gather(struct world *world)
{
    store_read_state(&world->state);
    const int error = network_read(&world->network, &world->state);
    if (error) {
        complain("cannot list the network interfaces: %s", strerror(error));
        return false;
    }
    learn_stored_settings(world);
    query_system_servers(&world->network.system_servers);
    world->network.has_system_bus = managers_reachable();
    if (!read_routes(world))
        return false;
    world->watched = lock_is_watched();
    world->has_clat = clat_is_chosen();
    world->slept = time_asleep();
    world->now = clock_now();
    return true;
}

bool store_begin(struct world *world)
{
    if (!lock_is_intact()) {
        complain(LOCK_PATH " has been removed; start pref64 again");
        return false;
    }
    if (!lock_take(LOCK_TRANSACTION, true))
        return false;
    if (!store_gather(world)) {
        store_end();
        return false;
    }
    offers_before.count = world->state.offers.count;
    memcpy(offers_before.at, world->state.offers.at, offers_before.count * sizeof(struct offer));
    world_advance(world);
    return true;
}

/* Gives the complaint, which is empty if all is well. */
static struct text read_config(struct world *world)
{
    const struct config *config = &world->config;
    struct bytes text;
    struct fault fault;
    const bool good = file_read_text(CONFIG_PATH, CONFIG_MAX_SIZE, &text, &fault) &&
                      learn_settings(world, &text, &fault);
    bytes_free(&text);
    if (!good)
        return text_format("%s (%s)", fault_show(CONFIG_PATH, &fault).s,
                           world->state.has_settings
                               ? "the last good settings stay in use"
                               : "nothing is synthesized until this is mended");
    const bool validates = config->validate != VALIDATE_NO && config_uses(config, SOURCE_DNS);
    const char *objection = validates ? anchor_objection(config) : NULL;
    return objection ? text_format("cannot use the trust-anchor %s: %s",
                                   text_escape(config->trust_anchor).s, objection)
                     : (struct text){""};
}

bool store_apply_config(struct world *world)
{
    static struct text last_complaint; /* A lingering run reads the file each time that it wakes. */
    const struct text complaint = read_config(world);
    if (complaint.s[0] && strcmp(complaint.s, last_complaint.s) != 0)
        complain("%s", complaint.s);
    last_complaint = complaint;
    return complaint.s[0] == '\0';
}

enum commit store_commit(struct world *world)
{
    if (!read_routes(world))
        return COMMIT_FAILED;
    world_decide(world);
    const enum commit commit = publish(world);
    if (commit != COMMIT_FAILED)
        log_changes(&offers_before, &world->state.offers);
    return commit;
}

void store_end(void)
{
    lock_release(LOCK_TRANSACTION);
}
