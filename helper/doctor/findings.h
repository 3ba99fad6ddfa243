/* The doctor's findings, as lines or as JSON. */
#pragma once

#include "helper/util/output.h"

/* Fixes are in these words, so that they can be followed to the letter. */
#define RUN(command) "run '" command "'"
#define REFRESH RUN("sudo pref64 refresh")
#define ENABLE fix_by_enabling().s
#define PUT(setting) "put '" setting "' in " CONFIG_PATH ", then " REFRESH

/* With the options that keep the host in the mode that it has. */
struct text fix_by_enabling(void);

/* An interface's name is any bytes, and a fix may be pasted into a shell. */
const char *word_for_command(const char *name);

enum traffic {
    TRAFFIC_UNTESTED,
    TRAFFIC_WORKS,
    TRAFFIC_FAILS,
};

/* Where the traffic has been seen to work, nothing is worse than a warning. */
void findings_set_traffic(enum traffic seen);
/* Whether the faults that follow can be in the traffic's way. If not, they too are warnings. */
void findings_matter(bool matter);

void found_good(const char *topic, const char *format, ...) PRINTF_LIKE(2);
/* Neither good nor bad. */
void found_fact(const char *topic, const char *format, ...) PRINTF_LIKE(2);
void found_untested(const char *topic, const char *format, ...) PRINTF_LIKE(2);
/* Works, but not as well as it could. */
void found_doubt(const char *topic, const char *fix, const char *format, ...) PRINTF_LIKE(3);
void found_fault(const char *topic, const char *fix, const char *format, ...) PRINTF_LIKE(3);
/* A fault if it is in the traffic's way, and else a doubt. */
void found_flaw(bool in_the_way, const char *topic, const char *fix, const char *format, ...)
    PRINTF_LIKE(4);

/* Has the conclusion say how to use a public NAT64. */
void findings_add_recipe(void);

bool findings_have_fault(void);

enum report_form {
    REPORT_BRIEF, /* The verdict, and what is wrong. */
    REPORT_VERBOSE,
    REPORT_JSON,
};

/* Prints them, and gives the exit status. */
enum exit_status findings_conclude(enum report_form form);
