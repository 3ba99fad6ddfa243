#include "helper/store/hooks.h"

#include "common/clock.h"
#include "common/snapshot.h"
#include "helper/system/files.h"
#include "helper/system/process.h"
#include "helper/system/runner.h"
#include "helper/util/notation.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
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

static bool run_hook(const char *name, const char *const *environment)
{
    const struct text path = text_format(HOOKS_FOLDER "/%s", name);
    struct stat file;
    if (stat(path.s, &file) != 0 || !S_ISREG(file.st_mode) || !(file.st_mode & S_IXUSR))
        return true;
    if (file.st_uid == 0 && !(file.st_mode & (S_IWGRP | S_IWOTH)))
        return run((const char *[]){path.s, NULL}, environment);
    complain("%s is skipped: root must own it, and nobody else may write it",
             text_escape(path.s).s);
    return false;
}

static struct bytes variable(const char *name, const char *value, size_t length)
{
    struct bytes assignment = bytes_copy(value, length);
    bytes_splice(&assignment, 0, 0, name);
    return assignment;
}

static bool announce(const struct bytes *old, const struct bytes *now)
{
    struct bytes variables[] = {variable("PREF64_PREFIXES=", now->data, now->size),
                                variable("PREF64_PREFIX=", now->data, strcspn(now->data, " ")),
                                variable("PREF64_OLD_PREFIXES=", old->data, old->size)};
    const char *environment[] = {variables[0].data, variables[1].data, variables[2].data, HOOK_PATH,
                                 NULL};
    bool all = flush_nscd();
    struct dirent **entries = NULL;
    const int count = scandir(HOOKS_FOLDER, &entries, is_hook_name, alphasort);
    for (int i = 0; i < count; i++) {
        all &= run_hook(entries[i]->d_name, environment);
        free(entries[i]);
    }
    free(entries);
    for (size_t i = 0; i < COUNT(variables); i++)
        bytes_free(&variables[i]);
    return all;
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
    bool all = true;
    struct bytes old;
    bool new_boot = file_read(ANNOUNCED_PATH, CACHE_MAX_SIZE, &old) != 0;
    if (new_boot)
        file_read(REMEMBERED_PATH, CACHE_MAX_SIZE, &old);
    /* They may change again while the hooks run. */
    for (bool changed = true; changed; new_boot = false) {
        struct bytes now = withdrawn ? bytes_copy("", 0) : current_prefixes();
        changed = !bytes_equal(&old, &now) || (new_boot && now.size > 0);
        if (changed) {
            all = announce(&old, &now);
            remember(&now);
        }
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

static struct runner runner;

static void run_for_runner(void)
{
    hooks_run();
}

void hooks_start_runner(void)
{
    if (!runner_start(&runner, run_for_runner))
        complain("hooks will not run: %s", strerror(errno));
}

bool hooks_have_runner(void)
{
    return runner_runs(&runner);
}

void hooks_wake_runner(void)
{
    runner_wake(&runner);
}

void hooks_stop_runner(void)
{
    runner_stop(&runner);
}

void hooks_remind(void)
{
    const int fd = open(PREFIXES_PATH, O_WRONLY | O_CLOEXEC | O_NOFOLLOW);
    if (fd >= 0)
        close(fd);
}
