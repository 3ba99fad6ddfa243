#include "common/hosts_line.h"
#include "common/process.h"
#include "helper/doctor/doctor.h"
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
    struct service earlier;
    for (struct span rest = {line->services.start, ours->name.start};
         hosts_line_next(text, &rest, &earlier);) {
        if (!service_is(text, &earlier, "files")) {
            FAULT(ENABLE, "pref64 stands after %s, which answers first",
                  quote(text, (struct span){earlier.name.start, earlier.end}).s);
            return;
        }
    }
    if (!line->read_by_glibc || strncmp(text + ours->name.start, "pref64", strlen("pref64")) != 0)
        FAULT(ENABLE, "glibc does not read the line as it is written");
    else if (ours->name.start != line->services.start)
        DOUBT(ENABLE, "pref64 stands after files, so /etc/hosts gets no synthesis");
    else if (ours->end == ours->name.end)
        DOUBT(ENABLE, "without [!UNAVAIL=return], failed lookups are made twice");
    else
        GOOD("%s", quote(text, line->services).s);
}

bool is_readable(const char *path)
{
    if (access(path, R_OK) == 0 || errno != EACCES)
        return true;
    FAULT(FIX(IF_NOT_MEANT RUN("sudo chmod 644 %s"), path), "other users cannot read %s", path);
    return false;
}

void examine_hosts_line(struct host *host)
{
    (void)host;
    struct bytes text;
    struct fault fault;
    struct hosts_line line;
    struct service ours;
    if (!is_readable(NSSWITCH_PATH))
        return;
    if (!file_read_text(NSSWITCH_PATH, NSSWITCH_MAX_SIZE, &text, &fault))
        FAULT("mend the file", "%s", fault_show(NSSWITCH_PATH, &fault).s);
    else if (!hosts_line_find(text.data, text.size, &line) ||
             !hosts_line_has(text.data, &line, "pref64", &ours))
        FAULT(ENABLE, "pref64 is not on it in " NSSWITCH_PATH ", so it is off");
    else
        examine_order(text.data, &line, &ours);
    bytes_free(&text);
}

void examine_dns_service(struct host *host)
{
    struct bytes services = hosts_line_read();
    const bool in_the_way = !host->target.host || (host->target.error && host->name.in_dns);
    if (services.size > 0 && !hosts_line_names("dns") && !hosts_line_names("resolve"))
        FLAW(in_the_way, IF_NOT_MEANT "add dns to the end of the hosts line in " NSSWITCH_PATH,
             "it has neither dns nor resolve, so no name is looked up in DNS");
    bytes_free(&services);
}

void examine_shim(struct host *host)
{
    struct text entry, reason;
    struct hazards hazards;
    if (!is_readable(PRELOAD_PATH))
        return;
    if (!preload_registered(&entry)) {
        if (mode_of_host() == SOCKETS_CLAT)
            FACT("not in " PRELOAD_PATH ", so literals go through the CLAT");
        else
            DOUBT(RUN_OR_OTHER_MODE,
                  "not in " PRELOAD_PATH ", so literals need 'pref64 run' or a CLAT");
        return;
    }
    const struct text shown = text_escape(entry.s);
    host->shim_works = shim_loads(entry.s, &reason);
    if (!host->shim_works) {
        FAULT(REINSTALL, "%s does not load: %s", shown.s, reason.s);
        return;
    }
    GOOD("%s is in " PRELOAD_PATH, shown.s);
    if (shim_entry_is_outdated(entry.s))
        DOUBT(RUN("sudo pref64 preload update"),
              "another architecture's copy has come or gone since it was registered");
    hazards_find(shown.s, &hazards);
    FOR_EACH (hazard, hazards)
        DOUBT(hazard->fix.s, "%s", hazard->problem.s);
}

void examine_units(struct host *host)
{
    if (!systemd_runs()) {
        if (lock_is_watched())
            GOOD("no systemd here, and 'pref64 watch' is running");
        else if (!host->was_root)
            UNTESTED("no systemd here; only root can see whether 'pref64 watch' runs");
        else
            DOUBT("start 'pref64 watch' at boot", "no systemd here, and no watch running");
        return;
    }
    const bool timer = unit_is_active(UNIT_TIMER);
    const bool watch = unit_is_active(UNIT_WATCH);
    if (timer && watch)
        GOOD(UNIT_TIMER " and " UNIT_WATCH " are active");
    else if (timer || watch)
        DOUBT(ENABLE, "%s is not active", timer ? UNIT_WATCH : UNIT_TIMER);
    else
        FLAW(!host->target.host, ENABLE, "neither " UNIT_TIMER " nor " UNIT_WATCH " is active");
}

/* nscd answers before any module is asked, with the hosts line that it started with. */
void examine_nscd(struct host *host)
{
    (void)host;
    struct stat started, edited;
    if (!nscd_runs() || stat(NSCD_SOCKET, &started) != 0)
        FACT("not running");
    else if (stat(NSSWITCH_PATH, &edited) == 0 && edited.st_mtime > started.st_mtime)
        DOUBT("restart nscd", "it started before the hosts line last changed");
    else if (systemd_runs() && !unit_is_active(UNIT_HOOKS))
        DOUBT(ENABLE, "nothing flushes it: " UNIT_HOOKS " is not active");
    else
        GOOD("running; a helper flushes it when the prefixes change");
}

void examine_environment(struct host *host)
{
    (void)host;
    if (process_is_disabled())
        FAULT(IF_NOT_MEANT RUN("unset " DISABLE_VARIABLE), DISABLE_VARIABLE " turns pref64 off");
}

void examine_module(struct host *host)
{
    (void)host;
    struct text reason;
    if (module_loads(&reason))
        GOOD(MODULE_NAME " loads");
    else
        FAULT(REINSTALL, MODULE_NAME " does not load: %s", reason.s);
}
