#include "common/hosts_line.h"
#include "common/process.h"
#include "common/socket/choice.h"
#include "helper/commands/commands.h"
#include "helper/setup/libraries.h"
#include "helper/setup/nsswitch.h"
#include "helper/setup/preload.h"
#include "helper/store/overview.h"
#include "helper/supervisor/executable.h"
#include "helper/supervisor/launch.h"
#include "helper/system/files.h"
#include "helper/system/privilege.h"

#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* As the shell and env(1) have them. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127

/*
 * Adds a library to LD_PRELOAD: the one beside this program in a build tree, else the installed
 * one.
 */
static bool preload(const char *name)
{
    char self[PATH_MAX];
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/%s",
             realpath("/proc/self/exe", self) ? dirname(self) : library_folder, name);
    if (access(path, R_OK) != 0)
        snprintf(path, sizeof path, "%s/%s", library_folder, name);
    if (access(path, R_OK) != 0 || strpbrk(path, " :")) {
        complain("cannot preload %s; install pref64, in a path with no space or colon",
                 text_escape(path).s);
        return false;
    }
    const char *others = getenv("LD_PRELOAD");
    struct bytes list = {0};
    if (others && others[0] != '\0') {
        bytes_append(&list, others);
        bytes_append(&list, ":");
    }
    bytes_append(&list, path);
    const bool set = setenv("LD_PRELOAD", list.data, 1) == 0;
    bytes_free(&list);
    return set;
}

/* Hands the shim the hosts line that `enable` would write, unless the host has it already. */
static bool pass_hosts_line(void)
{
    struct bytes text;
    struct fault fault;
    struct hosts_line line;
    bool good = file_read_text(NSSWITCH_PATH, NSSWITCH_MAX_SIZE, &text, &fault);
    struct bytes enabled = bytes_copy(text.data, text.size);
    good = good && nsswitch_add(&enabled, &fault) &&
           hosts_line_find(enabled.data, enabled.size, &line);
    if (good) {
        const bool needed = !bytes_equal(&text, &enabled);
        enabled.data[line.services.end] = '\0';
        good = setenv(RUN_VARIABLE, needed ? enabled.data + line.services.start : "", 1) == 0 &&
               (!needed || preload(MODULE_NAME));
    } else {
        complain("%s", fault_show(NSSWITCH_PATH, &fault).s);
    }
    bytes_free(&text);
    bytes_free(&enabled);
    return good;
}

enum supervision {
    SUPERVISE_IF_NEEDED,
    SUPERVISE_ALWAYS,
    SUPERVISE_NEVER,
};

static bool has_something_to_carry(const struct cache *cache)
{
    return !process_is_disabled() && cache_active(cache) && choice_of_mode(cache) != MODE_IDLE;
}

/* False if the program is not to run. */
static bool supervise(enum supervision wish, const struct cache *cache, char **command)
{
    const bool forced = wish == SUPERVISE_ALWAYS;
    bool privileged = false;
    if (!forced && (wish == SUPERVISE_NEVER || !has_something_to_carry(cache) ||
                    !executable_needs_supervisor(command[0], &privileged)))
        return true;
    /* Without CAP_SYS_ADMIN, a filter needs no_new_privs. */
    const struct text obstacle =
        privileged && !privilege_has(CAP_SYS_ADMIN)
            ? text_format("the program would lose the privileges that its file gives it")
            : launch_supervisor(forced, command);
    if (obstacle.s[0] == '\0')
        return true;
    complain("cannot supervise system calls: %s; %s", obstacle.s,
             forced ? "start each program with a plain 'pref64 run', or use a CLAT"
                    : "going on with the shim alone");
    return !forced;
}

int command_run(int count, char **arguments)
{
    static const struct option options[] = {{"syscalls", no_argument, NULL, SUPERVISE_ALWAYS},
                                            {"no-syscalls", no_argument, NULL, SUPERVISE_NEVER},
                                            LAST_OPTIONS};
    enum supervision wish = SUPERVISE_IF_NEEDED;
    for (int option; (option = next_option(count, arguments, "+:h", options)) != -1; wish = option)
        if (wish != SUPERVISE_IF_NEEDED && wish != (enum supervision)option)
            usage_error("give --syscalls or --no-syscalls, not both");
    if (optind == count)
        usage_error("give a command to run");
    if (!preload(SHIM_NAME) || !pass_hosts_line())
        return EXIT_NO;
    const struct overview *overview = overview_read();
    /* A script is told only where the settings show that it counts on a prefix. */
    const bool is_expected = overview->config.prefix_count > 0 || overview->config.server_count > 0;
    if (overview->cache_status != CACHE_OK && (is_expected || isatty(STDERR_FILENO)))
        complain("no prefix: %s", overview_why_none(overview).s);
    if (!supervise(wish, &overview->snapshot.cache, arguments + optind))
        return EXIT_NO;
    execvp(arguments[optind], arguments + optind);
    const int error = errno;
    complain("cannot run '%s': %s", text_escape(arguments[optind]).s, strerror(error));
    return error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
}
