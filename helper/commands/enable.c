/* enable and disable. */
#include "common/hosts_line.h"
#include "helper/commands/commands.h"
#include "helper/setup/edit.h"
#include "helper/setup/libraries.h"
#include "helper/setup/nsswitch.h"
#include "helper/setup/preload.h"
#include "helper/setup/units.h"
#include "helper/system/process.h"

#include <sys/param.h>

static bool add_shim(struct bytes *text, struct fault *fault)
{
    (void)fault;
    preload_add(text, shim_entry().s);
    return true;
}

static const struct edit hosts_edit = {NSSWITCH_PATH, NSSWITCH_MAX_SIZE, nsswitch_add,
                                       nsswitch_remove};
static const struct edit preload_edit = {PRELOAD_PATH, PRELOAD_MAX_SIZE, add_shim, preload_remove};

/* Finds all that can be found before either file is touched. */
static enum exit_status check(bool preload)
{
    struct text reason;
    enum exit_status status = edit_check(&hosts_edit);
    if (status == EXIT_YES && preload)
        status = edit_check(&preload_edit);
    if (status != EXIT_YES)
        return status;
    const char *broken = !module_loads(&reason)                            ? MODULE_NAME
                         : preload && !shim_loads(shim_entry().s, &reason) ? SHIM_NAME
                                                                           : NULL;
    if (!broken)
        return EXIT_YES;
    complain("%s does not load: %s", broken, reason.s);
    complain("nothing was changed; install pref64 again (its libraries go in %s), and run ldconfig",
             library_folder);
    return EXIT_NO;
}

static enum exit_status edit_files(bool preload)
{
    bool changed = false;
    enum exit_status status = edit_apply(&hosts_edit, &changed);
    if (status != EXIT_YES)
        return status;
    say("pref64 is %s first on the hosts line of " NSSWITCH_PATH ".", changed ? "now" : "already");
    if (!preload)
        return EXIT_YES;
    status = edit_apply(&preload_edit, &changed);
    if (status == EXIT_YES)
        say("The shim is %s in " PRELOAD_PATH ", for programs that start from now on.",
            changed ? "now" : "already");
    return status;
}

int command_enable(int count, char **arguments)
{
    static const struct option options[] = {{"no-preload", no_argument, NULL, 'n'}, LAST_OPTIONS};
    bool preload = true;
    while (next_option(count, arguments, ":h", options) != -1)
        preload = false;
    refuse_operands(count, arguments);
    enum exit_status status = edit_lock() ? check(preload) : EXIT_NO;
    if (status == EXIT_YES)
        status = edit_files(preload);
    if (status != EXIT_YES)
        return status;
    if (!systemd_runs())
        say("systemd does not run here: start 'pref64 watch' to keep the prefix fresh.");
    else if (units_start())
        say("The units are started; 'pref64 status' shows the prefix.");
    else
        return EXIT_NO;
    return EXIT_YES;
}

static enum exit_status undo(const struct edit *edit)
{
    bool changed = false;
    const enum exit_status status = edit_undo(edit, &changed);
    if (status == EXIT_YES)
        say("pref64 is %s in %s.", changed ? "no longer" : "not", edit->path);
    return status;
}

int command_disable(int count, char **arguments)
{
    refuse_arguments(count, arguments);
    if (!edit_lock())
        return EXIT_NO;
    /* This is the way out of trouble, so each step is tried whatever became of the last. */
    const enum exit_status preload = undo(&preload_edit);
    const enum exit_status hosts = undo(&hosts_edit);
    const enum exit_status units = !systemd_runs() || units_stop() ? EXIT_YES : EXIT_NO;
    return MAX(MAX(preload, hosts), units);
}

int command_self_test(int count, char **arguments)
{
    return count == 2 && library_works(arguments[1]) ? EXIT_YES : EXIT_NO;
}
