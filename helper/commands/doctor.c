#include "helper/doctor/doctor.h"
#include "helper/commands/commands.h"
#include "helper/doctor/findings.h"
#include "helper/doctor/probes.h"
#include "helper/store.h"
#include "helper/system/echo.h"
#include "helper/system/privilege.h"

int command_doctor(int count, char **arguments)
{
    static const struct option options[] = {LAST_OPTIONS};
    static struct patient patient;
    next_option(count, arguments, ":h", options);
    const char *target = optind < count ? arguments[optind++] : NULL;
    refuse_operands(count, arguments);

    patient.echo_fd = echo_open();
    patient.echo4_fd = probe_open_ipv4();
    patient.overview = overview_read();
    examine_installation(&patient);
    if (!privilege_drop() || !store_gather(&patient.world))
        return EXIT_NO;
    examine_discovery(&patient);
    examine_prefixes(&patient);
    if (target)
        examine_target(&patient, target);
    else
        examine_ipv4(&patient);
    return findings_conclude();
}
