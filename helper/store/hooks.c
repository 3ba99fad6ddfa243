#include "helper/store/hooks.h"

#include "common/clock.h"
#include "common/snapshot.h"
#include "helper/system/files.h"
#include "helper/system/process.h"
#include "helper/util/notation.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* Outside /run/pref64, which the unprivileged helper owns. */
#define ANNOUNCED_PATH ROOT "/run/pref64-hooks.last"
/* What a hook has written may outlast a reboot, and so must what it was told. */
#define REMEMBERED_PATH STATE_FOLDER "/announced"
/* A file for each hook: a line that identifies it or says FAILED, and what it was last told. */
#define RECORDS_FOLDER ROOT "/run/pref64-hooks.d"
#define FAILED "failed"
/* One process may be woken several times for one refresh. */
#define RETRY_INTERVAL SECONDS(30)
#define HOOKS_LOCK_PATH ROOT "/run/pref64-hooks.lock"
#define HOOK_SECONDS 10
#define HOOK_PATH "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

struct bytes hooks_list_prefixes(const struct cache *cache, const char *separator)
{
    struct bytes list = bytes_copy("", 0);
    for (size_t i = 0; i < cache->prefix_count; i++) {
        bytes_append(&list, show_prefix(&cache->prefixes[i].prefix).s);
        bytes_append(&list, separator);
    }
    return list;
}

static struct bytes current_prefixes(void)
{
    struct snapshot snapshot;
    if (snapshot_read(&snapshot) != CACHE_OK)
        return bytes_copy("", 0);
    struct bytes list = hooks_list_prefixes(&snapshot.cache, " ");
    snapshot_release(&snapshot);
    if (list.size > 0)
        list.data[--list.size] = '\0';
    return list;
}

static bool run(const char *const *arguments, const char *const *environment)
{
    const struct text name = text_escape(arguments[0]);
    const int status = process_run(&(struct process){arguments, environment, HOOK_SECONDS, NULL});
    if (status == PROCESS_TIMED_OUT)
        complain("%s was killed after %d seconds", name.s, HOOK_SECONDS);
    else if (status == PROCESS_NOT_STARTED)
        complain("cannot run %s: %s", name.s, strerror(errno));
    else if (status != 0)
        complain("%s ended with status %d", name.s, status);
    return status == 0;
}

static bool flush_nscd(void)
{
    if (access(NSCD_SOCKET, F_OK) != 0)
        return true;
    /* Until the module inside nscd has seen the change, it would store the old answers again. */
    poll(NULL, 0, RECHECK_MS + 50);
    return run((const char *[]){"/usr/sbin/nscd", "--invalidate", "hosts", NULL},
               (const char *[]){HOOK_PATH, NULL});
}

static int is_hook_name(const struct dirent *entry)
{
    return fnmatch("@(.*|*~|*.dpkg-*|*.ucf-*|*.rpm*|*.bak|*.disabled)", entry->d_name,
                   FNM_EXTMATCH) != 0;
}

static struct bytes variable(const char *name, const char *value, size_t length)
{
    struct bytes assignment = bytes_copy(value, length);
    bytes_splice(&assignment, 0, 0, name);
    return assignment;
}

static bool tell(const char *path, const char *old, const struct bytes *now)
{
    struct bytes variables[] = {variable("PREF64_PREFIXES=", now->data, now->size),
                                variable("PREF64_PREFIX=", now->data, strcspn(now->data, " ")),
                                variable("PREF64_OLD_PREFIXES=", old, strlen(old))};
    const bool good =
        run((const char *[]){path, NULL}, (const char *[]){variables[0].data, variables[1].data,
                                                           variables[2].data, HOOK_PATH, NULL});
    for (size_t i = 0; i < COUNT(variables); i++)
        bytes_free(&variables[i]);
    return good;
}

struct announcement {
    const struct bytes *now;
    const char *old; /* NULL if the prefixes are as they were. */
    bool retries, only_looks;
};

/* False if the hook is due and has failed, or with only_looks if it is due. */
static bool announce_to(const char *name, const struct announcement *news)
{
    const struct text path = text_format(HOOKS_FOLDER "/%s", name),
                      record_path = text_format(RECORDS_FOLDER "/%s", name);
    struct stat file;
    struct bytes record;
    if (stat(path.s, &file) != 0 || !S_ISREG(file.st_mode) || !(file.st_mode & S_IXUSR))
        return true;
    const struct text identity =
        text_format("%ju %jd.%ld", (uintmax_t)file.st_ino, (intmax_t)file.st_ctim.tv_sec,
                    (long)file.st_ctim.tv_nsec);
    char *told = file_read(record_path.s, CACHE_MAX_SIZE, &record) == 0 ? record.data : NULL;
    const char *last = told ? strsep(&told, "\n") : "";
    const char *old = told ? told : news->old ? news->old : "";
    const bool due = news->old || (strcmp(last, FAILED) == 0
                                       ? news->retries
                                       : strcmp(last, identity.s) != 0 && news->now->size > 0);
    bool good = !due;
    if (due && !news->only_looks) {
        const bool trusted = file.st_uid == 0 && !(file.st_mode & (S_IWGRP | S_IWOTH));
        if (!trusted)
            complain("%s is skipped: root must own it, and nobody else may write it",
                     text_escape(path.s).s);
        good = trusted && tell(path.s, old, news->now);
        /* Mending an untrusted one changes its identity. */
        struct bytes next = bytes_copy("\n", 1);
        bytes_splice(&next, 0, 0, good || !trusted ? identity.s : FAILED);
        bytes_append(&next, good ? news->now->data : old);
        mkdir(RECORDS_FOLDER, 0755);
        chmod(RECORDS_FOLDER, 0755);
        file_publish(record_path.s, &next);
        bytes_free(&next);
    }
    bytes_free(&record);
    return good;
}

static bool announce(const struct announcement *news)
{
    bool all = !news->old || flush_nscd();
    struct dirent **entries = NULL;
    const int count = scandir(HOOKS_FOLDER, &entries, is_hook_name, alphasort);
    for (int i = 0; i < count; i++) {
        all &= announce_to(entries[i]->d_name, news);
        free(entries[i]);
    }
    free(entries);
    return all;
}

bool hooks_are_behind(void)
{
    struct bytes now = current_prefixes(), announced;
    file_read(ANNOUNCED_PATH, CACHE_MAX_SIZE, &announced);
    const bool behind =
        !bytes_equal(&announced, &now) ||
        !announce(&(struct announcement){&now, .retries = true, .only_looks = true});
    bytes_free(&announced);
    bytes_free(&now);
    return behind;
}

static void remember(const struct bytes *prefixes)
{
    file_publish(ANNOUNCED_PATH, prefixes);
    if (prefixes->size > 0 && access(HOOKS_FOLDER, F_OK) == 0) {
        mkdir(STATE_FOLDER, 0755);
        file_rewrite(REMEMBERED_PATH, prefixes);
    } else if (unlink(REMEMBERED_PATH) == 0) {
        rmdir(STATE_FOLDER);
    }
}

static bool catch_up(bool withdrawn)
{
    const int lock = file_lock(HOOKS_LOCK_PATH);
    if (lock < 0)
        return false;
    static uint64_t next_retry;
    bool all = true;
    struct bytes old;
    bool new_boot = file_read(ANNOUNCED_PATH, CACHE_MAX_SIZE, &old) != 0;
    if (new_boot)
        file_read(REMEMBERED_PATH, CACHE_MAX_SIZE, &old);
    /* They may change again while the hooks run. */
    for (bool changed = true; changed; new_boot = false) {
        struct bytes now = withdrawn ? bytes_copy("", 0) : current_prefixes();
        changed = !bytes_equal(&old, &now) || (new_boot && now.size > 0);
        const bool retries = clock_now() >= next_retry;
        if (changed)
            all = true;
        all &= announce(
            &(struct announcement){&now, changed ? old.data ?: "" : NULL, .retries = retries});
        if (changed)
            remember(&now);
        if (changed || retries)
            next_retry = clock_now() + RETRY_INTERVAL;
        bytes_free(&old);
        old = now;
    }
    bytes_free(&old);
    close(lock);
    return all;
}

bool hooks_run(void)
{
    return catch_up(false);
}

bool hooks_withdraw(void)
{
    return catch_up(true);
}

void hooks_resume(void)
{
    if (access(ANNOUNCED_PATH, F_OK) == 0)
        hooks_run();
}

static int run_step(void)
{
    hooks_run();
    return NO_REPEAT;
}

struct runner hooks_runner = {.fifo = ROOT "/run/pref64-hooks.fifo", .step = run_step};
