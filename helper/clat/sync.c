#include "helper/clat/sync.h"

#include "common/clock.h"
#include "common/snapshot.h"
#include "helper/clat/gateway.h"
#include "helper/clat/step.h"
#include "helper/netlink/links.h"
#include "helper/system/files.h"
#include "helper/util/notation.h"

#include <errno.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#define CLAT_LOCK_PATH ROOT "/run/pref64-clat.lock"

static void note_redirection(bool is_redirected)
{
    if (!is_redirected)
        unlink(CLAT_REDIRECTED_PATH);
    else if (!clat_is_redirected())
        file_publish(CLAT_REDIRECTED_PATH, &(struct bytes){"", 0});
}

/* Beneath a tunnel, its kill switch may well stop all but its own packets. */
static void prove(struct clat_record *record)
{
    const bool serves_all = record->obstacle.state == CLAT_UP && step_has_ordinary_traffic();
    const enum gateway_probe probe =
        serves_all ? gateway_probe(record->address) : GATEWAY_NOT_TRIED;
    const char *failure = gateway_failure(probe);
    record->fault =
        failure ? text_format("the firewall %s IPv4 on " CLAT_DEVICE, failure) : (struct text){""};
    note_redirection(probe == GATEWAY_REDIRECTED);
}

static void log_change(const struct obstacle *old, uint32_t old_uplink,
                       const struct clat_record *new)
{
    const enum clat_state was = old->state, is = new->obstacle.state;
    if (is == CLAT_FAILED && strcmp(old->reason.s, new->obstacle.reason.s) != 0)
        complain("the CLAT is down: %s; %s", new->obstacle.reason.s, new->obstacle.fix.s);
    else if (is == CLAT_UP && (was != CLAT_UP || old_uplink != new->uplink))
        say("The CLAT is up as %s, over %s", show_ipv4(new->address).s,
            text_escape(link_to_show(new->uplink).name).s);
    else if (was == CLAT_UP && is != CLAT_UP)
        say("The CLAT is down: %s", new->obstacle.reason.s);
}

static void log_stopped(const struct stopped_list *old, const struct stopped_list *new)
{
    FOR_EACH (stopped, *new)
        if (stopped->services & ~services_stopped_for(old, &stopped->prefix))
            complain("%s, so the CLAT refuses that too", services_describe(stopped).s);
}

static bool follow_cache(struct clat_record *record)
{
    const struct obstacle old = record->obstacle;
    const uint32_t old_uplink = record->uplink;
    const struct text old_fault = record->fault;
    const struct stopped_list old_stopped = record->probes.stopped;
    struct snapshot snapshot;
    const bool read = snapshot_read(&snapshot) == CACHE_OK;
    step_follow(record, read ? &snapshot.cache : NULL);
    prove(record);
    record->time = clock_now();
    record->prefixes = read ? record_prefixes(&snapshot.cache) : 0;
    if (read)
        snapshot_release(&snapshot);
    log_change(&old, old_uplink, record);
    log_stopped(&old_stopped, &record->probes.stopped);
    if (record->fault.s[0] && strcmp(record->fault.s, old_fault.s) != 0)
        complain("the CLAT is broken: %s; " FIREWALL_FIX, record->fault.s);
    const int error = record_save(record);
    if (error)
        complain("cannot record the CLAT's state: %s", strerror(error));
    return !error && record->obstacle.state != CLAT_FAILED;
}

static bool remove_all(struct clat_record *record)
{
    note_redirection(false);
    const int error = step_take_down(record);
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
    return succeeded(&record->obstacle, "make a network namespace to try it in",
                     unshare(CLONE_NEWNET) == 0 ? 0 : errno) &&
           step_rehearse(record);
}

bool clat_try(struct obstacle *obstacle)
{
    struct clat_record *record =
        mmap(NULL, sizeof *record, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (record == MAP_FAILED)
        return succeeded(obstacle, "get memory", errno);
    record->obstacle = obstacle_of(CLAT_FAILED, USE_THE_SHIM, "a process that tried it was killed");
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

static struct text probe_firewall(struct clat_record *record,
                                  const struct probed_prefixes *prefixes)
{
    /* A part that has gone would pass for a rule that drops. */
    if (record->obstacle.state == CLAT_UP && clat_is_chosen())
        follow_cache(record);
    if (record->obstacle.state == CLAT_UP && clat_is_chosen())
        return firewall_probe(record->address, prefixes);
    const bool existed = if_nametoindex(CLAT_DEVICE) != 0;
    struct in_addr address;
    if (existed && !record_exists())
        return (struct text){""};
    const struct text finding = step_prepare_probes(record, &address)
                                    ? firewall_probe(address, prefixes)
                                    : record->obstacle.reason;
    if (!existed)
        remove_all(record);
    return finding;
}

struct text clat_probe_firewall(const struct probed_prefixes *prefixes)
{
    static struct clat_record record;
    sigset_t all, before;
    const int lock = file_lock(CLAT_LOCK_PATH);
    if (lock < 0)
        return text_format("cannot lock " CLAT_LOCK_PATH);
    /* On a host whose mode is another, no service would take away what an interruption left. */
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &before);
    record_load(&record);
    const struct text finding = probe_firewall(&record, prefixes);
    sigprocmask(SIG_SETMASK, &before, NULL);
    close(lock);
    return finding;
}
