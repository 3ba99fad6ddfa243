/* The doctor's findings, as lines or as JSON. */
#pragma once

#include "helper/util/output.h"

enum grade {
    GRADE_GOOD,
    GRADE_FACT, /* Neither good nor bad. */
    GRADE_UNTESTED,
    GRADE_DOUBT, /* It works, but not as well as it could. */
    GRADE_FAULT,
};

/* These hold for the findings that follow. A fault that does not matter counts as a doubt. */
void findings_about(const char *topic);
void findings_matter(bool matter);

void findings_add(enum grade grade, const char *fix, const char *format, ...) PRINTF_LIKE(3);
#define GOOD(...) findings_add(GRADE_GOOD, "", __VA_ARGS__)
#define FACT(...) findings_add(GRADE_FACT, "", __VA_ARGS__)
#define UNTESTED(...) findings_add(GRADE_UNTESTED, "", __VA_ARGS__)
#define DOUBT(fix, ...) findings_add(GRADE_DOUBT, fix, __VA_ARGS__)
#define FAULT(fix, ...) findings_add(GRADE_FAULT, fix, __VA_ARGS__)
#define FLAW(in_the_way, fix, ...)                                                                 \
    findings_add((in_the_way) ? GRADE_FAULT : GRADE_DOUBT, fix, __VA_ARGS__)

/* Whether the traffic to the target works. Where it does, nothing is worse than a doubt. */
void findings_set_traffic(bool works);
/* Has the conclusion say how to use a public NAT64. */
void findings_add_recipe(void);
bool findings_have_fault(void);

/* Prints the verdict and what is wrong, or all, and gives the exit status. */
enum exit_status findings_conclude(bool as_json, bool is_verbose);
