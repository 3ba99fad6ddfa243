#include "common/hosts_line.h"
#include "common/process.h"
#include "helper/doctor/doctor.h"
#include "helper/doctor/findings.h"
#include "helper/setup/hazards.h"
#include "helper/setup/libraries.h"
#include "helper/setup/mode.h"
#include "helper/setup/preload.h"
#include "helper/setup/units.h"
#include "helper/store/hooks.h"
#include "helper/store/lock.h"
#include "helper/system/files.h"
#include "helper/system/hosts_line.h"
#include "helper/system/process.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REINSTALL "install pref64 again, and run ldconfig"

static struct text quote(const char *text, struct span span)
{
    return text_escape(text_format("%.*s", (int)(span.end - span.start), text + span.start).s);
}

static void examine_order(const char *text, const struct hosts_line *line,
                          const struct service *ours)
{
    static const char topic[] = "hosts line";
    struct service earlier;
    for (struct span rest = {line->services.start, ours->name.start};
         hosts_line_next(text, &rest, &earlier);) {
        if (!service_is(text, &earlier, "files")) {
            found_fault(topic, ENABLE, "pref64 stands after %s, which answers first",
                        quote(text, (struct span){earlier.name.start, earlier.end}).s);
            return;
        }
    }
    if (!line->read_by_glibc || strncmp(text + ours->name.start, "pref64", strlen("pref64")) != 0)
        found_fault(topic, ENABLE, "glibc does not read the line as it is written");
    else if (ours->name.start != line->services.start)
        found_doubt(topic, ENABLE, "pref64 stands after files, so /etc/hosts gets no synthesis");
    else if (ours->end == ours->name.end)
        found_doubt(topic, ENABLE, "without [!UNAVAIL=return], failed lookups are made twice");
    else
        found_good(topic, "%s", quote(text, line->services).s);
}

/* The doctor runs as an ordinary user, as most programs do. */
static bool is_readable(const char *topic, const char *path)
{
    if (access(path, R_OK) == 0 || errno != EACCES)
        return true;
    found_fault(topic, text_format(RUN("sudo chmod 644 %s"), path).s, "other users cannot read %s",
                path);
    return false;
}

static void examine_hosts_line(void)
{
    struct bytes text;
    struct fault fault;
    struct hosts_line line;
    struct service ours;
    if (!is_readable("hosts line", NSSWITCH_PATH))
        return;
    if (!file_read_text(NSSWITCH_PATH, NSSWITCH_MAX_SIZE, &text, &fault))
        found_fault("hosts line", "mend the file", "%s", fault_show(NSSWITCH_PATH, &fault).s);
    else if (!hosts_line_find(text.data, text.size, &line) ||
             !hosts_line_has(text.data, &line, "pref64", &ours))
        found_fault("hosts line", ENABLE, "pref64 is not on it in " NSSWITCH_PATH ", so it is off");
    else
        examine_order(text.data, &line, &ours);
    bytes_free(&text);
}

void examine_dns_service(struct host *host)
{
    struct bytes services = hosts_line_read();
    const bool in_the_way = !host->target.host || (host->target.error && host->name.in_dns);
    if (services.size > 0 && !hosts_line_names("dns") && !hosts_line_names("resolve"))
        found_flaw(in_the_way, "hosts line",
                   "add dns to the end of the hosts line in " NSSWITCH_PATH,
                   "it has neither dns nor resolve, so no name is looked up in DNS");
    bytes_free(&services);
}

static bool examine_shim(void)
{
    struct text entry;
    struct text reason;
    if (!is_readable("shim", PRELOAD_PATH))
        return false;
    if (!preload_registered(&entry)) {
        if (mode_of_host() == SOCKETS_CLAT)
            found_fact("shim", "not in " PRELOAD_PATH ", so literals go through the CLAT");
        else
            found_doubt("shim", "start programs with 'pref64 run', or choose another mode",
                        "not in " PRELOAD_PATH ", so literals need 'pref64 run' or a CLAT");
        return false;
    }
    if (!shim_loads(entry.s, &reason)) {
        found_fault("shim", RUN("sudo pref64 disable") ", " REINSTALL, "%s does not load: %s",
                    text_escape(entry.s).s, reason.s);
        return false;
    }
    struct hazards hazards;
    found_good("shim", "%s is in " PRELOAD_PATH, text_escape(entry.s).s);
    if (shim_entry_is_outdated(entry.s))
        found_doubt("shim", RUN("sudo pref64 preload update"),
                    "another architecture's copy has come or gone since it was registered");
    hazards_find(text_escape(entry.s).s, &hazards);
    FOR_EACH (hazard, hazards)
        found_doubt("shim", hazard->fix.s, "%s", hazard->problem.s);
    return true;
}

static void examine_units(const struct host *host)
{
    if (!systemd_runs()) {
        if (lock_is_watched())
            found_good("units", "no systemd here, and 'pref64 watch' is running");
        else if (!host->was_root)
            found_untested("units",
                           "no systemd here; only root can see whether 'pref64 watch' runs");
        else
            found_doubt("units", "start 'pref64 watch' at boot",
                        "no systemd here, and no watch running");
        return;
    }
    const bool timer = unit_is_active(UNIT_TIMER);
    const bool watch = unit_is_active(UNIT_WATCH);
    if (timer && watch)
        found_good("units", UNIT_TIMER " and " UNIT_WATCH " are active");
    else if (timer || watch)
        found_doubt("units", ENABLE, "%s is not active", timer ? UNIT_WATCH : UNIT_TIMER);
    else
        found_flaw(!host->target.host, "units", ENABLE,
                   "neither " UNIT_TIMER " nor " UNIT_WATCH " is active");
}

/* nscd answers before any module is asked, with the hosts line that it started with. */
static void examine_nscd(void)
{
    struct stat started;
    struct stat edited;
    if (!nscd_runs() || stat(NSCD_SOCKET, &started) != 0)
        found_fact("nscd", "not running");
    else if (stat(NSSWITCH_PATH, &edited) == 0 && edited.st_mtime > started.st_mtime)
        found_doubt("nscd", "restart nscd", "it started before the hosts line last changed");
    else if (systemd_runs() && !unit_is_active(UNIT_HOOKS))
        found_doubt("nscd", ENABLE, "nothing flushes it: " UNIT_HOOKS " is not active");
    else
        found_good("nscd", "running; a helper flushes it when the prefixes change");
}

void examine_installation(struct host *host)
{
    struct text reason;
    if (process_is_disabled())
        found_fault("environment", RUN("unset " DISABLE_VARIABLE),
                    DISABLE_VARIABLE " turns pref64 off");
    examine_hosts_line();
    if (module_loads(&reason))
        found_good("module", MODULE_NAME " loads");
    else
        found_fault("module", REINSTALL, MODULE_NAME " does not load: %s", reason.s);
    host->shim_works = examine_shim();
    examine_units(host);
    examine_nscd();
}
