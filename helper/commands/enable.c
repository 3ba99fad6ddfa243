/* enable and disable. */
#include "common/hosts_line.h"
#include "helper/clat/sync.h"
#include "helper/clat/trigger.h"
#include "helper/commands/commands.h"
#include "helper/setup/edit.h"
#include "helper/setup/hazards.h"
#include "helper/setup/libraries.h"
#include "helper/setup/mode.h"
#include "helper/setup/nsswitch.h"
#include "helper/setup/preload.h"
#include "helper/setup/units.h"
#include "helper/store/hooks.h"
#include "helper/system/files.h"
#include "helper/system/process.h"

#include <string.h>
#include <sys/param.h>
#include <unistd.h>

/* The entry that is being put in ld.so.preload, or taken out. */
static struct text entry;

static bool add_shim(struct bytes *text, struct fault *fault)
{
    (void)fault;
    preload_add(text, entry.s);
    return true;
}

static const struct edit hosts_edit = {NSSWITCH_PATH, NSSWITCH_MAX_SIZE, nsswitch_add,
                                       nsswitch_remove, ROOT "/usr/etc/nsswitch.conf"};
static const struct edit preload_edit = {PRELOAD_PATH, PRELOAD_MAX_SIZE, add_shim, preload_remove,
                                         NULL};

static enum exit_status refuse_library(const char *name, const struct text *reason)
{
    complain("%s does not load: %s", name, reason->s);
    complain("nothing was changed; install pref64 again (its libraries go in %s), and run ldconfig",
             library_folder);
    return EXIT_NO;
}

/* These two find all that can be found before either file is touched. */

static enum exit_status check_module(void)
{
    struct text reason;
    return module_loads(&reason) ? edit_check(&hosts_edit) : refuse_library(MODULE_NAME, &reason);
}

static void warn_of(const struct hazards *hazards)
{
    FOR_EACH (hazard, *hazards)
        complain("warning: %s. To avoid that, %s", hazard->problem.s, hazard->fix.s);
}

static enum exit_status check_shim(const char *library)
{
    struct text reason;
    struct hazards hazards;
    entry = shim_entry(library);
    if (!shim_loads(entry.s, &reason))
        return refuse_library(library, &reason);
    hazards_find(entry.s, &hazards);
    warn_of(&hazards);
    return edit_check(&preload_edit);
}

static enum exit_status apply(const struct edit *edit, const char *subject, const char *place)
{
    bool changed = false;
    const enum exit_status status = edit_apply(edit, &changed);
    if (status == EXIT_YES)
        say("%s is %s %s %s.", subject, changed ? "now" : "already", place, edit->path);
    return status;
}

static enum exit_status undo(const struct edit *edit)
{
    bool changed = false;
    const enum exit_status status = edit_undo(edit, &changed);
    if (status == EXIT_YES)
        say("pref64 is %s in %s.", changed ? "no longer" : "not", edit->path);
    return status;
}

static enum exit_status unregister(void)
{
    preload_registered(&entry);
    return undo(&preload_edit);
}

/* library is the shim to preload, or NULL for none. */
static enum exit_status edit_files(bool hosts, const char *library)
{
    enum exit_status status = hosts ? check_module() : EXIT_YES;
    if (status == EXIT_YES && library)
        status = check_shim(library);
    if (status == EXIT_YES && hosts)
        status = apply(&hosts_edit, "pref64", "first on the hosts line of");
    if (status == EXIT_YES)
        status = library ? apply(&preload_edit, library, "in") : unregister();
    return status;
}

/* For when the user names none. */
static enum sockets_mode pick_mode(bool preload)
{
    const struct text objection = mode_clat_objection();
    const enum sockets_mode mode = !objection.s[0] ? SOCKETS_CLAT
                                   : preload       ? SOCKETS_SHIM
                                                   : SOCKETS_NONE;
    if (mode == SOCKETS_CLAT)
        say("IPv4 sockets go through the CLAT (--sockets=clat).");
    else
        say("IPv4 sockets %s (--sockets=%s), and not through the CLAT: %s.",
            preload ? "go through the shim" : "are left alone", mode_names[mode], objection.s);
    return mode;
}

/* The user's own choice overrules a firewall, and a chroot, but not the kernel. */
static bool may_use_clat(void)
{
    if (process_is_in_chroot())
        return true;
    const struct text obstacle = mode_clat_obstacle();
    if (obstacle.s[0])
        complain("the CLAT cannot run here: %s; nothing was changed. Try --sockets=shim",
                 obstacle.s);
    return !obstacle.s[0];
}

/* mode may be SOCKETS_MODES, for the best. */
static enum exit_status set_up(bool hosts, enum sockets_mode mode, bool preload)
{
    if (!edit_lock() || (mode == SOCKETS_CLAT && !may_use_clat()))
        return EXIT_NO;
    const bool is_users_choice = mode == SOCKETS_CLAT;
    if (mode == SOCKETS_MODES)
        mode = pick_mode(preload);
    if (mode == SOCKETS_CLAT) {
        struct hazards hazards;
        hazards_find_for_clat(&hazards);
        warn_of(&hazards);
    }
    const enum exit_status status = edit_files(hosts, preload ? mode_library(mode) : NULL);
    if (status != EXIT_YES)
        return status;
    if (!mode_set_clat(mode == SOCKETS_CLAT, !is_users_choice))
        return EXIT_NO;
    const struct text finding = is_users_choice ? mode_firewall_finding() : (struct text){""};
    if (finding.s[0])
        complain("warning: %s", finding.s);
    return EXIT_YES;
}

static enum sockets_mode parse_mode(const char *name)
{
    for (enum sockets_mode mode = 0; mode < SOCKETS_MODES; mode++)
        if (strcmp(name, mode_names[mode]) == 0)
            return mode;
    usage_error("'%s' is not a mode", text_escape(name).s);
}

static void warn_of_authselect(void)
{
    struct bytes text;
    if (file_read(NSSWITCH_PATH, NSSWITCH_MAX_SIZE, &text) == 0 &&
        strcasestr(text.data, "Generated by authselect"))
        complain(
            "warning: authselect generates " NSSWITCH_PATH ", and will undo this. To make it "
            "last, run 'authselect create-profile pref64 --base-on PROFILE', put '" HOSTS_ENTRY
            "' first on the hosts line of /etc/authselect/custom/pref64/nsswitch.conf, and run "
            "'authselect select custom/pref64 --force'. 'authselect current' names the PROFILE "
            "and the features to select with it");
    bytes_free(&text);
}

int command_enable(int count, char **arguments)
{
    static const struct option options[] = {{"no-preload", no_argument, NULL, 'n'},
                                            {"sockets", required_argument, NULL, 's'},
                                            LAST_OPTIONS};
    bool preload = true;
    enum sockets_mode mode = SOCKETS_MODES;
    for (int option; (option = next_option(count, arguments, ":h", options)) != -1;)
        if (option == 'n')
            preload = false;
        else
            mode = parse_mode(optarg);
    refuse_operands(count, arguments);
    if (mode == SOCKETS_SHIM && !preload)
        usage_error("--sockets=shim needs the preload that --no-preload forbids");
    const enum exit_status status = set_up(true, mode, preload);
    if (status != EXIT_YES)
        return status;
    warn_of_authselect();
    if (access(NSCD_SOCKET, F_OK) == 0)
        say("nscd is running: restart it, so that it reads the hosts line again.");
    const bool image = units_are_for_an_image();
    if (!image)
        hooks_resume();
    if (!image && !systemd_runs())
        say("systemd does not run here: start 'pref64 watch' to keep the prefix fresh.");
    else if (!units_start())
        return EXIT_NO;
    else if (image)
        say("The units will start at boot.");
    else
        say("The units are started; 'pref64 status' shows the prefix.");
    return EXIT_YES;
}

int command_disable(int count, char **arguments)
{
    refuse_arguments(count, arguments);
    if (!edit_lock())
        return EXIT_NO;
    /* This is the way out of trouble, so each step is tried whatever became of the last. */
    const enum exit_status preload = unregister();
    const enum exit_status hosts = undo(&hosts_edit);
    const bool image = units_are_for_an_image();
    const enum exit_status units = (!image && !systemd_runs()) || units_stop() ? EXIT_YES : EXIT_NO;
    const enum exit_status clat = mode_set_clat(false, false) ? EXIT_YES : EXIT_NO;
    if (!image)
        hooks_withdraw();
    return MAX(MAX(preload, hosts), MAX(units, clat));
}

static enum exit_status update_entry(void)
{
    if (!preload_registered(&entry) || !shim_entry_is_outdated(entry.s))
        return EXIT_YES;
    entry = shim_entry(preload_library(entry.s));
    return apply(&preload_edit, entry.s, "in");
}

/* For the packages' scripts, which must leave the hosts line and the units alone. */
int command_preload(int count, char **arguments)
{
    const char *action = count == 2 ? arguments[1] : "";
    if (strcmp(action, "add") == 0)
        return set_up(false, SOCKETS_MODES, true);
    if (strcmp(action, "remove") == 0)
        return edit_lock() ? (int)unregister() : EXIT_NO;
    if (strcmp(action, "update") == 0)
        return edit_lock() ? (int)update_entry() : EXIT_NO;
    usage_error("give add, remove or update");
}

/* For pref64-clat.service and the packages' scripts. With no option, it runs the step once. */
int command_clat(int count, char **arguments)
{
    const char *option = count == 2 ? arguments[1] : "";
    struct text registered;
    if (count == 1)
        return clat_sync() ? EXIT_YES : EXIT_NO;
    if (strcmp(option, "--serve") == 0) {
        runner_serve(&clat_runner);
        return EXIT_YES;
    }
    if (strcmp(option, "--remove") == 0)
        return clat_remove() ? EXIT_YES : EXIT_NO;
    if (strcmp(option, "--choose") != 0)
        usage_error("give one of its options, or none");
    /* A registered shim shows that a mode has been chosen. */
    const bool good = edit_lock() && (preload_registered(&registered) ||
                                      mode_set_clat(pick_mode(false) == SOCKETS_CLAT, true));
    return good ? EXIT_YES : EXIT_NO;
}

int command_self_test(int count, char **arguments)
{
    return count == 2 && library_works(arguments[1]) ? EXIT_YES : EXIT_NO;
}
