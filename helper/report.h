/* Choices in words, and the log. */
#pragma once

#include "helper/state.h"

/* "64:ff9b::/96 (dns, eth0)" */
struct text choice_describe(const struct choice *choice);
/* Why a choice is not in use. */
const char *standing_describe(const struct choice *choice);

/* Says one line for each prefix whose use or health has changed. */
void report_changes(const struct choices *before, const struct choices *after);
