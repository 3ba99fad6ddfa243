#include "helper/setup/units.h"

#include "helper/system/process.h"

#include <string.h>
#include <unistd.h>

#define UNITS UNIT_HOOKS, UNIT_CLAT, UNIT_WATCH, UNIT_TIMER, UNIT_WAIT
#define COMMAND_SECONDS 120

static bool run(const char *const *arguments)
{
    struct text output;
    if (process_run(&(struct process){arguments, NULL, COMMAND_SECONDS, &output}) == 0)
        return true;
    output.s[strcspn(output.s, "\n")] = '\0';
    complain("'%s %s' failed: %s", arguments[0], arguments[1], text_escape(output.s).s);
    return false;
}

#define RUN(...) run((const char *[]){__VA_ARGS__, NULL})

bool unit_is_active(const char *unit)
{
    const char *const arguments[] = {"systemctl", "is-active", unit, NULL};
    return process_run(&(struct process){arguments, NULL, COMMAND_SECONDS, &(struct text){""}}) ==
           0;
}

bool units_are_for_an_image(void)
{
    return process_is_in_chroot() && (access("/usr/lib/systemd/systemd", X_OK) == 0 ||
                                      access("/lib/systemd/systemd", X_OK) == 0);
}

bool units_start(void)
{
    if (!RUN("systemd-sysusers", "pref64.conf"))
        return false;
    if (units_are_for_an_image())
        return RUN("systemctl", "enable", "--quiet", UNITS);
    return RUN("systemctl", "daemon-reload") &&
           RUN("systemctl", "enable", "--quiet", "--now", UNITS);
}

bool units_stop(void)
{
    if (units_are_for_an_image())
        return RUN("systemctl", "disable", "--quiet", UNITS);
    return RUN("systemctl", "disable", "--quiet", "--now", UNITS) &&
           RUN("systemctl", "stop", "pref64.service", "pref64-clat.service",
               "pref64-hooks.service");
}
